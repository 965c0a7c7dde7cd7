"""Lists the delivery schemes, and finds the one for a flow."""

from collections.abc import Iterator
from operator import attrgetter

from graftlab.errors import Problem, SpecError
from graftlab.plan.schemes import blast_cast, ip, ldp, manual, p2mp, random_peers, unicast
from graftlab.plan.schemes.entry_points import installed
from graftlab.registry import Scheme, features
from graftlab.spec.model import Case, Flow, Tool
from graftlab.spec.model.actions import Membership
from graftlab.spec.problems import closest, quote

_CORE = (blast_cast, ip, ldp, manual, p2mp, random_peers, unicast)
_ALL = [each.SCHEME for each in _CORE] + [s for each in features().values() for s in each.schemes]
SCHEMES: dict[str, Scheme] = {each.name: each for each in sorted(_ALL, key=attrgetter("name"))}


def scheme_for(case: Case, flow: Flow) -> Scheme:
    """Returns the flow's scheme. Raises SpecError if that would ignore a key or an event."""
    scheme = SCHEMES.get(flow.delivery) or _from_outside(flow)
    if scheme.is_tree and flow.tool is Tool.IPERF3:
        raise SpecError.at(
            flow.where,
            f"delivery {scheme.name} makes a tree, but iperf3 joins one sender to one receiver; "
            "use delivery ip or unicast, or tool: probe",
        )
    if flow.family not in scheme.families:
        message = f"delivery {scheme.name} cannot carry {flow.family}; remove family"
        raise SpecError.at(flow.where, message)
    for name in dict.fromkeys(option.feature for option in flow.options):
        if adapt := features()[name].adapt_scheme:
            scheme = adapt(scheme, flow)
    if problems := [*_ignored_keys(flow, scheme), *_ignored_events(case, flow, scheme)]:
        raise SpecError(problems)
    return scheme


def _from_outside(flow: Flow) -> Scheme:
    loaders = dict(installed())
    if flow.delivery not in loaders:
        *others, last = known = [*SCHEMES, *loaders]
        close = closest(flow.delivery, known)
        fix = f"did you mean {close}?" if close else f"use {', '.join(others)} or {last}"
        message = f"delivery {quote(flow.delivery)} is unknown; {fix}"
        raise SpecError.at(flow.delivery_where or flow.where, message)
    return loaders[flow.delivery]()


def _ignored_keys(flow: Flow, scheme: Scheme) -> Iterator[Problem]:
    core = {"address": flow.address, "grafts": flow.grafts, "members": flow.many_to_many}
    for key in (*(name for name, value in core.items() if value), *flow.optional_keys):
        if key not in scheme.keys:
            users = " or ".join(each.name for each in SCHEMES.values() if key in each.keys)
            yield Problem(
                flow.where,
                f'"{key}" has no effect with delivery {scheme.name}; '
                f"remove it, or use delivery {users}",
            )


def _ignored_events(case: Case, flow: Flow, scheme: Scheme) -> Iterator[Problem]:
    for event in case.events:
        action = event.action
        if not isinstance(action, Membership) or action.verb in scheme.verbs:
            continue
        if action.concerns(flow):
            users = " or ".join(s.name for s in SCHEMES.values() if action.verb in s.verbs)
            yield Problem(
                event.where,
                f'"{action.node}" cannot {action.verb} flow "{flow.name}", whose delivery is '
                f'{scheme.name}; name another flow with "flow", or use delivery {users}',
            )
