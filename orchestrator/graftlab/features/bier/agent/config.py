"""Reads a router's BIER statements, and checks that they agree with each other."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field
from ipaddress import IPv4Address, IPv6Address

from graftlab.errors import Location, Problem, SpecError
from graftlab.features.bier.protocol.header import DEFAULT_LENGTH, MOST_SETS
from graftlab.features.bier.protocol.tables import place_of
from graftlab.frozen import frozen
from graftlab.router.config.grammar import ObjectSettings, Statement, objects

SUB_DOMAIN, NEIGHBOUR, FLOW = "BIER sub-domain", "BIER neighbour", "BIER flow"
_LAST_LABEL = (1 << 20) - 1

FlowKey = tuple[IPv4Address | IPv6Address, IPv4Address | IPv6Address]  # source and destination


@frozen
class NextHop:
    address: IPv4Address
    interface: str | None
    where: Location = field(compare=False)


@frozen
class BfrNeighbour:
    hop: NextHop  # with `node_label`, its address only names the neighbour
    first_label: int  # for set 0; the others follow
    node_label: int | None  # leads to it through routers without BIER
    bfr_ids: tuple[int, ...]


@frozen
class SubDomain:
    length: int
    bfr_id: int | None
    labels: range  # one for each set
    neighbours: tuple[BfrNeighbour, ...]
    where: Location = field(compare=False)


@frozen
class Flow:
    sub_domain: int | None  # set at the ingress, with `bfr_ids`
    bfr_ids: tuple[int, ...]
    hosts: tuple[NextHop, ...]


@frozen
class BierConfig:
    sub_domains: Mapping[int, SubDomain] = field(default_factory=dict)
    flows: Mapping[FlowKey, Flow] = field(default_factory=dict)


def read(statements: Sequence[Statement]) -> tuple[BierConfig, list[Problem]]:
    """Leaves out what is incomplete, and says what it lacks. A contradiction raises SpecError."""
    reader = _Reader(statements)
    if reader.errors:
        raise SpecError(reader.errors)
    return BierConfig(reader.sub_domains, reader.flows), reader.missing


def check(statements: Sequence[Statement]) -> None:
    if missing := read(statements)[1]:
        raise SpecError(missing)


class _Reader:
    def __init__(self, statements: Sequence[Statement]) -> None:
        self.errors: list[Problem] = []
        self.missing: list[Problem] = []
        self.sub_domains: dict[int, SubDomain] = {}
        neighbours = objects(statements, NEIGHBOUR)
        for number, given in objects(statements, SUB_DOMAIN).items():
            own = {address: each for (n, address), each in neighbours.items() if n == number}
            self._read_sub_domain(number, given, own)
        for (number, _), given in neighbours.items():
            self._has_sub_domain(number, given.where())
        flows = objects(statements, FLOW)
        self.flows = {key: flow for key, each in flows.items() if (flow := self._flow(key, each))}

    def _has_sub_domain(self, number: int, where: Location) -> bool:
        if number not in self.sub_domains:
            fix = f'add "bier sub-domain {number} labels FIRST LAST"'
            self.missing.append(Problem(where, f"sub-domain {number} has no labels; {fix}"))
        return number in self.sub_domains

    def _read_sub_domain(
        self, number: int, given: ObjectSettings, neighbours: Mapping[IPv4Address, ObjectSettings]
    ) -> None:
        if "labels" not in given:
            self._has_sub_domain(number, given.where())
            return
        (first, last), where = given.one("labels"), given.where("labels")
        labels = range(first, last + 1)
        if not 0 < len(labels) <= MOST_SETS:
            message = f"a sub-domain has 1 to {MOST_SETS} sets, with a label each; change the range"
            self.errors.append(Problem(where, message))
            return
        for n, other in self.sub_domains.items():
            if first < other.labels.stop and other.labels.start <= last:
                message = f"sub-domain {n} has some of these labels; use others"
                self.errors.append(Problem(where, message))
        length, own_id = given.one("length", DEFAULT_LENGTH), given.one("bfr-id")
        complete = tuple(self._neighbours(number, neighbours, len(labels)))
        self.sub_domains[number] = SubDomain(length, own_id, labels, complete, where)

        owners = {own_id: "this router's own"}
        if own_id:
            self._check_set(number, own_id, given.where("bfr-id"))
        for each in complete:
            if twice := next(filter(owners.get, each.bfr_ids), None):
                message = f"BFR-id {twice} is {owners[twice]} already; give it one neighbour"
                self.errors.append(Problem(each.hop.where, message))
            owners |= dict.fromkeys(each.bfr_ids, f"behind {each.hop.address}")
            self._check_set(number, each.bfr_ids[-1], each.hop.where)

    def _neighbours(
        self, number: int, neighbours: Mapping[IPv4Address, ObjectSettings], sets: int
    ) -> Iterator[BfrNeighbour]:
        for address, each in neighbours.items():
            lacks = [words for words in ("label LABEL", "bfr-ids IDS") if _word(words) not in each]
            for words in lacks:
                fix = f'add "bier sub-domain {number} neighbour {address} {words}"'
                message = f"neighbour {address} has no {_word(words)}; {fix}"
                self.missing.append(Problem(each.where(), message))
            if "interface" in each and "node-label" in each:
                message = "a node label chooses the interface itself; keep one of the two"
                self.errors.append(Problem(each.where("interface"), message))
            if each.one("label", 0) + sets - 1 > _LAST_LABEL:
                message = f"the labels of {sets} sets do not fit after this one; use a lower one"
                self.errors.append(Problem(each.where("label"), message))
            if not lacks:
                hop = NextHop(address, each.one("interface"), each.where("bfr-ids"))
                label, node_label = each.one("label"), each.one("node-label")
                yield BfrNeighbour(hop, label, node_label, each.one("bfr-ids"))

    def _check_set(self, number: int, bfr_id: int, where: Location) -> None:
        domain = self.sub_domains[number]
        if (si := place_of(bfr_id, domain.length)[0]) >= len(domain.labels):
            cause = f"BFR-id {bfr_id} is in set {si}, for which sub-domain {number} has no label"
            self.errors.append(Problem(where, f"{cause}; give it {si + 1} labels"))

    def _flow(self, key: FlowKey, given: ObjectSettings) -> Flow | None:
        where = given.where()
        if key[0].version != key[1].version:
            message = f"no packet goes from {key[0]} to {key[1]}; use one IP version"
            self.errors.append(Problem(where, message))
        hosts = [NextHop(each, None, given.where("host")) for each in given.all("host")]
        for interface, address in given.all("host on"):
            hosts.append(NextHop(address, interface, given.where("host on")))
        hosts.sort(key=lambda each: each.address)  # the order of copies must not depend on joins
        number, bfr_ids = given.one("egresses", (None, ()))
        if bfr_ids and self._can_impose(number, where):
            self._check_set(number, bfr_ids[-1], given.where("egresses"))
            return Flow(number, bfr_ids, tuple(hosts))
        return Flow(None, (), tuple(hosts)) if hosts else None

    def _can_impose(self, number: int, where: Location) -> bool:
        if not self._has_sub_domain(number, where):
            return False
        if not (bfr_id := self.sub_domains[number].bfr_id):
            fix = f'add "bier sub-domain {number} bfr-id BFR_ID"'
            self.missing.append(Problem(where, f"an ingress needs a BFR-id of its own; {fix}"))
        return bool(bfr_id)


def _word(words: str) -> str:
    return words.split()[0]
