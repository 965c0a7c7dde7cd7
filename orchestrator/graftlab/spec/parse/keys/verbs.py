"""The keys of the standard events, such as `link_down` and `join`."""

from collections.abc import Iterator

from graftlab.spec.model import Action, actions
from graftlab.spec.parse import fields
from graftlab.spec.parse.keys.groups import Scope, check_one_verb, verbs
from graftlab.spec.parse.keys.picking import Picked, pick_links, pick_nodes
from graftlab.spec.parse.link_changes import ChangeShape, read_change
from graftlab.spec.parse.link_settings import SettingsShape
from graftlab.spec.parse.names import is_host, is_router
from graftlab.spec.parse.section import Section, key
from graftlab.spec.problems import quote


class SetLinkShape(ChangeShape):
    """A link, named by its ends or its name, and its new settings."""

    noun = "set_link"

    ends: fields.Ends | None = key("Two nodes. Every link between them is changed.")
    name: fields.Name | None = key("The name of one link to change.")


class LinkDownKeys(Section):
    link_down: fields.Names | None = key("Cuts the links between [a, b], or one link by name.")
    silent: fields.Switch | None = key("With link_down, true keeps the carrier up. Default: false.")


class LinkUpKeys(Section):
    link_up: fields.Names | None = key("Restores the links between [a, b], or one link by name.")


class SetLinkKeys(Section):
    set_link: SetLinkShape | None = key("Changes a link's settings, such as its rate.")


class NodeKeys(Section):
    node_down: fields.Names | None = key("Takes a node off the network.")
    node_up: fields.Names | None = key("Brings a node back onto the network.")
    restart: fields.Names | None = key("Kills a router's agent, and starts a new one.")


class MembershipKeys(Section):
    join: fields.Names | None = key("Makes a receiver join the trees of its flows.")
    leave: fields.Names | None = key("Makes a receiver leave the trees of its flows.")
    flow: fields.Name | None = key("Limits a join or leave to the flow of this name.")


def _links(shape: Section, verb: str, scope: Scope) -> Iterator[Picked]:
    names = getattr(shape, verb)
    if names is not None and len(names) not in (1, 2):
        scope.error(shape.lines[verb], f"{verb} takes two nodes, as [a, b], or a link's name")
    return pick_links(names or [], scope)


def _only_with(shape: Section, name: str, verbs: tuple[str, ...], scope: Scope) -> None:
    if shape.has(name) and not any(map(shape.has, verbs)):
        message = f'"{name}" has no effect without {" or ".join(verbs)}; remove it'
        scope.error(shape.lines[name], message)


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
        scope.error(link.where, 'set_link names no link; add "ends: [a, b]" or "name"')
    settings = SettingsShape.spec_keys()
    if not any(map(link.has, settings)) and not (link.reverse and link.reverse.lines):
        scope.error(link.where, f"set_link changes nothing; add {', '.join(settings)}")
    picked = list(pick_links([link.name] if link.name else link.ends or [], scope))
    if link.name and link.ends and picked and {*picked[0][1]} != {*link.ends}:
        scope.error(link.where, f"link {quote(link.name)} has other ends; remove them")
    there, reverse = read_change(link, scope.problems)
    return tuple(
        actions.SetLink(each[0], _as_written(each, link, scope), each[2], there, reverse)
        for each in picked
    )


def _as_written(picked: Picked, event: SetLinkShape, scope: Scope) -> tuple[str, str]:
    """Orders the ends as the event does, if the two ways differ."""
    indices, (a, b), _ = picked
    differ = event.reverse or any(scope.links[each].reverse.given for each in indices)
    firsts = scope.declared.find(event.ends[:1]) if event.ends and differ else None
    return (b, a) if firsts and a not in firsts else (a, b)


def _on_nodes(shape: NodeKeys, scope: Scope) -> tuple[Action, ...]:
    check_one_verb([*filter(shape.has, NodeKeys.spec_keys())], shape, scope.problems)
    return (
        *map(actions.NodeDown, pick_nodes(shape, "node_down", scope, lambda _: True, "one")),
        *map(actions.NodeUp, pick_nodes(shape, "node_up", scope, lambda _: True, "one")),
        *map(actions.Restart, pick_nodes(shape, "restart", scope, is_router, "a router")),
    )


def _membership(shape: MembershipKeys, scope: Scope) -> tuple[Action, ...]:
    check_one_verb([*filter(shape.has, ("join", "leave"))], shape, scope.problems)
    _only_with(shape, "flow", ("join", "leave"), scope)
    flow = str(shape.flow) if shape.flow else None
    return tuple(
        kind(name, flow)
        for kind in (actions.JoinFlow, actions.LeaveFlow)
        for name in pick_nodes(shape, kind.verb, scope, is_host, "a host")
    )


KEY_GROUPS = (
    verbs(LinkDownKeys, _link_down),
    verbs(LinkUpKeys, _link_up),
    verbs(SetLinkKeys, _set_link),
    verbs(NodeKeys, _on_nodes),
    verbs(MembershipKeys, _membership),
)
