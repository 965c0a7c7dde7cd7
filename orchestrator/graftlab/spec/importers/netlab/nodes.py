"""Finds a netlab topology's nodes, and what each inherits from its groups."""

import re
from collections import defaultdict
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import count

from graftlab.errors import SpecError
from graftlab.spec import limits
from graftlab.spec.importers.netlab.settings import Layers, Setting, is_true
from graftlab.spec.importers.quantities import plain_number
from graftlab.spec.model import Role
from graftlab.spec.parse.files.document import Mapping, Text, Value
from graftlab.spec.problems import ProblemLog, hint, quote

_HOST_DEVICES = ("linux", "dnsmasq")
_ROLES = {"host": Role.HOST, "bridge": Role.SWITCH, "router": Role.ROUTER, "gateway": Role.ROUTER}
# Matching such a pattern can take for ever.
_COSTLY = re.compile(r"\)[*+{]|(?:[*+?{|][^*+?{|]*+){5}")


@dataclass
class NetlabNode:
    settings: Layers
    device: str
    role: Role
    number: int = 0  # netlab's `id`, from which it makes addresses on a LAN


class NodeReader:
    def __init__(self, lab: Setting, problems: ProblemLog) -> None:
        self._lab, self._problems = lab, problems
        self._own: dict[Text, Setting] = {}
        self._groups: dict[str, list[Setting]] = defaultdict(list)
        self._parents: dict[str, dict[str, None]] = defaultdict(dict)  # of a node or a group

    def read(self) -> dict[Text, NetlabNode]:
        self._declare_nodes()
        self._read_groups()
        nodes = {name: self._node(name) for name in self._own}
        stated = {name: plain_number(n.settings.text("id") or "") for name, n in nodes.items()}
        taken = set(stated.values())
        free = (number for number in count(1) if number not in taken)
        for name, node in nodes.items():
            node.number = int(stated[name] or next(free))
        return nodes

    def unused(self) -> list[Text]:
        """Returns the keys of nodes and groups that were not read, which are then settled."""
        settings = [*self._own.values(), *(g for each in self._groups.values() for g in each)]
        keys = [key for each in settings for key in each.unused()]
        for each in settings:
            each.below, each.used = {}, True
        return list(dict.fromkeys(keys))

    def _declare(self, name: Text, setting: Setting) -> None:
        self._problems.spend(limits.NODES, 1, name.where)
        if self._own.setdefault(name, setting) is not setting:
            self._problems.error(name.where, f"node {quote(name)} is repeated; declare it once")
        if setting.value is not None:
            is_ours = setting.value in [role.value for role in Role]
            cause = "this is a graftlab testbed already; use it as it is"
            usual = "a node must be a mapping; write 'key: value' lines under it"
            self._problems.stop(setting.where, cause if is_ours else usual)
        if setting.at("include").value is not None:
            message = (
                "components are not expanded; import the file that 'netlab create -o yaml' writes"
            )
            self._problems.stop(setting.at("include").where, message)

    def _declare_nodes(self) -> None:
        section = self._lab.at("nodes")
        for entry in section.items():
            if isinstance(entry, Mapping):
                setting = Setting.of(entry, self._problems)
                self._declare(_name(setting.text("name") or entry), setting)
            else:
                self._declare(_name(entry), Setting(entry.where))
        for name, setting in section.below.items():
            if name in self._own:  # as in `nodes.r1.mtu: 1600`, beside a list
                self._own[name].below.update(setting.below)
                setting.below, setting.used = {}, True
            else:
                self._declare(_name(name), setting)

    def _read_groups(self) -> None:
        members = []
        for section in (self._lab.at("groups"), self._lab.at("defaults", "groups")):
            creates = is_true(section.text("_auto_create"))
            for name, group in section.below.items():
                if name.startswith("_") or group.at("type").value in ("vlan", "vrf"):
                    continue
                self._groups[name].append(group)
                may_create = is_true(group.text("_auto_create")) or creates
                listed = map(_name, (*group.items(), *group.at("members").items()))
                is_default = section is not self._lab.at("groups")
                members += [(member, name, may_create, is_default) for member in listed]
        for member, _, may_create, _ in members:
            is_new = member not in self._own and member not in self._groups
            if may_create and is_new and not _is_pattern(member):
                self._declare(member, Setting(member.where))
        for name, setting in self._own.items():
            for entry in setting.at("group").items():
                self._parents[name][_name(entry)] = None
                self._groups.setdefault(_name(entry), [])
        for member, group_name, _, is_default in members:
            for found in self._matching(member, must_exist=not is_default):
                self._parents[found][group_name] = None

    def _matching(self, member: Text, *, must_exist: bool) -> list[Text]:
        if member in self._own or member in self._groups:
            return [member]
        if _is_pattern(member):
            self._problems.spend(limits.MEMBERSHIPS, len(self._own), member.where)
            if not member.startswith("~"):
                return [name for name in self._own if fnmatchcase(name, member)]
            pattern = _compiled(member)
            return [name for name in self._own if pattern.match(name[:32])]
        if must_exist:
            self._problems.spend(limits.MEMBERSHIPS, len(self._own), member.where)
            fix = hint(member, self._own, "nodes") if self._own else "set groups._auto_create: True"
            self._problems.error(member.where, f"there is no node {quote(member)}; {fix}")
        return []

    def _node(self, name: Text) -> NetlabNode:
        groups = list(self._parents[name])
        seen = set(groups)
        for group in groups:  # grows, so that inner groups come before the outer ones
            self._problems.spend(limits.MEMBERSHIPS, 1 + len(self._parents[group]), name.where)
            groups += [outer for outer in self._parents[group] if outer not in seen]
            seen.update(self._parents[group])
        inherited = (each for group in (*groups, "all") for each in self._groups.get(group, ()))
        settings = Layers((self._own[name], *inherited))
        device = settings.text("device") or self._lab.text("defaults", "device") or ""
        role = Role.HOST if device in _HOST_DEVICES else Role.ROUTER
        if word := settings.text("role") or self._lab.text("defaults", "devices", device, "role"):
            if word not in _ROLES:
                message = f"the role {quote(word)} is unknown; {hint(word, _ROLES, 'roles')}"
                self._problems.error(word.where, message)
            role = _ROLES.get(word, role)
        return NetlabNode(settings, device, role)


def _name(value: Value) -> Text:
    if isinstance(value, Text) and (name := value.tidy()):
        return name
    raise SpecError.at(value.where, "a name should stand here; write one, such as r1 or 'name: r1'")


def _is_pattern(member: str) -> bool:
    return member.startswith("~") or any(mark in member for mark in "*?[")


def _compiled(member: Text) -> re.Pattern[str]:
    try:
        if len(member) <= 200 and not _COSTLY.search(member):
            return re.compile(member[1:])
    except (re.error, OverflowError):
        pass
    message = f"the pattern {quote(member)} is invalid or too complex; list the members instead"
    raise SpecError.at(member.where, message)
