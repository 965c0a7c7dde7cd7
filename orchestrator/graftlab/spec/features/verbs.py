"""The verbs of the standard events."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any

from graftlab.spec import actions, fields, limits
from graftlab.spec.document import Text
from graftlab.spec.feature import Feature, Level, Scope
from graftlab.spec.model import Action, Role
from graftlab.spec.report import hint, quote
from graftlab.spec.section import Section, key

Picked = tuple[tuple[int, ...], tuple[str, str], str | None]
_SETTINGS = ("rate", "delay", "jitter", "loss", "queue")


class SetLinkShape(Section):
    """A link, by its ends or its name, with the settings that change."""

    noun = "set_link"

    ends: fields.Ends | None = key("Two nodes: every link between them.")
    name: fields.Name | None = key("One link, by its name.")
    rate: fields.LinkRate | None = key("The new rate, or none.")
    delay: fields.LinkDelay | None = key("The new delay.")
    jitter: fields.LinkDelay | None = key("The new jitter.")
    loss: fields.Loss | None = key("The new chance of loss.")
    queue: Annotated[int, fields.integer(0, 1_000_000)] | None = key("The new queue length.")


class LinkDownKeys(Section):
    link_down: fields.Names | None = key("Cuts the links between [a, b], or one link by name.")
    silent: fields.Switch | None = key("With link_down: the carrier stays up. Default: false.")


class LinkUpKeys(Section):
    link_up: fields.Names | None = key("Mends the links between [a, b], or one link by name.")


class SetLinkKeys(Section):
    set_link: SetLinkShape | None = key("Changes a link's rate, delay, jitter, loss or queue.")


class NodeKeys(Section):
    node_down: fields.Names | None = key("Takes a node off the network.")
    node_up: fields.Names | None = key("Brings it back.")
    restart: fields.Names | None = key("Kills a router's agent, and starts a new one.")


class MembershipKeys(Section):
    join: fields.Names | None = key("A receiver joins its trees.")
    leave: fields.Names | None = key("A receiver leaves them.")
    flow: fields.Name | None = key("With join or leave: only the flow of this name.")


def pick_links(names: list[Text], scope: Scope) -> Iterator[Picked]:
    """The links that `[a, b]` or a name stands for, for each pair of nodes."""
    error = scope.report.error
    if len(names) == 1:
        named = scope.named_links
        if (place := named.get(names[0])) is not None:
            yield (place,), scope.links[place].ends, str(names[0])
        elif scope.links:
            fix = hint(names[0], named, "names") if named else "give its two ends, as [a, b]"
            error(names[0].where, f"no link is named {quote(names[0])}; {fix}")
        return
    if len(names) != 2:
        return
    left, right = (scope.directory.find([name]) or [] for name in names)
    if not all(name in scope.directory.roles for name in (*left, *right)) or not scope.links:
        return
    far = dict.fromkeys(right)
    around = (scope.neighbours.get(name, {}) for name in left)
    between = {tuple(each[name]) for each in around for name in each.keys() & far.keys()}
    scope.report.spend(limits.NAMES, sum(map(len, between)), names[0].where)
    if left and right and not between:
        error(
            names[0].where,
            f"no link joins {quote(names[0])} and {quote(names[1])}; name two neighbours",
        )
    for places in sorted(between):
        yield places, scope.links[places[0]].ends, None


def _links(shape: Section, verb: str, scope: Scope) -> Iterator[Picked]:
    names = getattr(shape, verb)
    if names is not None and len(names) not in (1, 2):
        scope.report.error(
            shape.places[verb], f"{verb} takes two nodes, as [a, b], or a link's name"
        )
    return pick_links(names or [], scope)


def _only_with(shape: Section, name: str, verbs: tuple[str, ...], scope: Scope) -> None:
    if shape.has(name) and not any(map(shape.has, verbs)):
        scope.report.error(
            shape.places[name], f'"{name}" has no effect without {" or ".join(verbs)}; remove it'
        )


def _link_down(shape: LinkDownKeys, scope: Scope) -> tuple[Action, ...]:
    _only_with(shape, "silent", ("link_down",), scope)
    picked = _links(shape, "link_down", scope)
    return tuple(actions.LinkDown(*each, silent=bool(shape.silent)) for each in picked)


def _link_up(shape: LinkUpKeys, scope: Scope) -> tuple[Action, ...]:
    return tuple(actions.LinkUp(*each) for each in _links(shape, "link_up", scope))


def _set_link(shape: SetLinkKeys, scope: Scope) -> tuple[Action, ...]:
    if (link := shape.set_link) is None:
        return ()
    if not link.has("ends") and not link.has("name"):
        scope.report.error(link.where, 'set_link names no link; add "ends: [a, b]" or "name"')
    if not any(map(link.has, _SETTINGS)):
        scope.report.error(link.where, f"set_link changes nothing; add {', '.join(_SETTINGS)}")
    picked = list(pick_links([link.name] if link.name else link.ends or [], scope))
    if link.name and link.ends and picked and {*picked[0][1]} != {*link.ends}:
        scope.report.error(link.where, f"link {quote(link.name)} has other ends; remove them")
    loss = None if link.loss is None else float(link.loss)
    return tuple(
        actions.SetLink(*each, link.rate, link.delay, link.jitter, loss, link.queue)
        for each in picked
    )


def _nodes(
    shape: Section, verb: str, scope: Scope, fits: Callable[[Role], bool], needs: str
) -> list[str]:
    references = getattr(shape, verb)
    if references == []:
        scope.report.error(shape.places[verb], f"{verb} names no node; give one")
    names = scope.directory.find(references or []) or []
    for name in names:
        if (role := scope.directory.roles.get(name)) and not fits(role):
            message = f"{quote(name)} has the role {role}; {verb} takes {needs}"
            scope.report.error(shape.places[verb], message)
            break
    return names


def _one_verb(shape: Section, verbs: tuple[str, ...], scope: Scope) -> None:
    if len(given := [verb for verb in verbs if shape.has(verb)]) > 1:
        scope.report.error(shape.where, several_verbs(given))


def several_verbs(verbs: list[str]) -> str:
    return f"this event has both {verbs[0]} and {verbs[1]}; write an event for each"


def _on_nodes(shape: NodeKeys, scope: Scope) -> tuple[Action, ...]:
    _one_verb(shape, NodeKeys.spec_keys(), scope)
    return (
        *map(actions.NodeDown, _nodes(shape, "node_down", scope, bool, "")),
        *map(actions.NodeUp, _nodes(shape, "node_up", scope, bool, "")),
        *map(actions.Restart, _nodes(shape, "restart", scope, lambda r: r.is_router, "a router")),
    )


def _membership(shape: MembershipKeys, scope: Scope) -> tuple[Action, ...]:
    _one_verb(shape, ("join", "leave"), scope)
    _only_with(shape, "flow", ("join", "leave"), scope)
    flow = str(shape.flow) if shape.flow else None
    return tuple(
        kind(name, flow)
        for kind in (actions.Join, actions.Leave)
        for name in _nodes(shape, kind.verb, scope, lambda role: role is Role.HOST, "a host")
    )


def verbs(
    keys: type[Section], build: Callable[[Any, Scope], tuple[Action, ...]]
) -> Feature[Any, Any]:
    """Each action writes itself."""
    return Feature(Level.EVENT, keys, tuple, build, lambda _: {})


FEATURES = (
    verbs(LinkDownKeys, _link_down),
    verbs(LinkUpKeys, _link_up),
    verbs(SetLinkKeys, _set_link),
    verbs(NodeKeys, _on_nodes),
    verbs(MembershipKeys, _membership),
)
