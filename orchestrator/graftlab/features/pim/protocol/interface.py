"""One interface's Hellos, neighbours and designated router, or DR (RFC 7761 §4.3)."""

from collections.abc import Iterable
from ipaddress import IPv4Address
from typing import NamedTuple

from graftlab.features.pim.protocol.messages import (
    FOREVER,
    AddressList,
    DrPriority,
    GenerationId,
    Hello,
    Holdtime,
    LanPruneDelay,
    Option,
)
from graftlab.features.pim.protocol.settings import InterfaceSettings, holdtime_s
from graftlab.frozen import frozen
from graftlab.router.protocols.node import LocalInterface
from graftlab.runtime.timers import Timers, earliest

_DEFAULT_HOLDTIME_S = 105
_DEFAULT_DELAYS = LanPruneDelay(500, 2500)  # §4.11, where a neighbour lacks the option
_SECOND_HELLO_S = 0.5  # a link may lose the first, if it has only just come up
_MOST_SECONDARY = 64  # addresses in a Hello, which then fits in 576 bytes


@frozen
class Neighbour:
    """What a neighbour's last Hello said. None stands for an option that it lacked."""

    holdtime_s: int = _DEFAULT_HOLDTIME_S
    generation_id: int | None = None
    dr_priority: int | None = None
    delays: LanPruneDelay | None = None
    secondary: tuple[IPv4Address, ...] = ()

    @classmethod
    def of(cls, hello: Hello) -> "Neighbour":
        found = {type(option): option for option in hello.options}
        holdtime, generation = found.get(Holdtime), found.get(GenerationId)
        priority, delays, listed = map(found.get, (DrPriority, LanPruneDelay, AddressList))
        return cls(
            holdtime.seconds if isinstance(holdtime, Holdtime) else _DEFAULT_HOLDTIME_S,
            generation.number if isinstance(generation, GenerationId) else None,
            priority.priority if isinstance(priority, DrPriority) else None,
            delays if isinstance(delays, LanPruneDelay) else None,
            listed.addresses if isinstance(listed, AddressList) else (),
        )


class Candidate(NamedTuple):
    priority: int | None
    address: IPv4Address


def elect(candidates: Iterable[Candidate]) -> IPv4Address:
    """Chooses a link's DR (§4.3.2). Priorities count only if every router gives one."""
    listed = list(candidates)
    if any(each.priority is None for each in listed):
        return max(each.address for each in listed)
    return max(listed).address


class Interface:
    """It exists while PIM is enabled on a link that has a carrier."""

    def __init__(
        self, link: LocalInterface, settings: InterfaceSettings, generation_id: int, now: float
    ) -> None:
        self.name, self.index = link.name, link.index
        self.address, *self._secondary = (each.ip for each in link.addresses)
        self.settings, self.generation_id = settings, generation_id
        self.neighbours: dict[IPv4Address, Neighbour] = {}
        self.cut_off: set[IPv4Address] = set()  # neighbours that the routes now go round to
        self.dr = self.address
        self.owes_hello = True  # a triggered one, which goes before any other message
        self._hello_due = now + settings.hello_s
        self._second_hello_due: float | None = now + _SECOND_HELLO_S
        self._liveness: Timers[IPv4Address] = Timers()

    @property
    def is_dr(self) -> bool:
        return self.dr == self.address

    @property
    def is_shared(self) -> bool:
        """Whether one neighbour's Join or Prune may concern another."""
        return len(self.neighbours) > 1

    def configure(self, settings: InterfaceSettings, now: float) -> None:
        if settings != self.settings:
            self.settings, self.owes_hello = settings, True
            self._hello_due = now + settings.hello_s
            self.elect()

    def elect(self) -> None:
        present = (each for each in self.neighbours.items() if each[0] not in self.cut_off)
        others = (Candidate(each.dr_priority, address) for address, each in present)
        self.dr = elect((Candidate(self.settings.dr_priority, self.address), *others))

    def primary(self, address: IPv4Address) -> IPv4Address | None:
        """NBR(I, A) of §4.3.4: the first address of the neighbour that has this one."""
        if address in self.neighbours:
            return address
        return next((n for n, each in self.neighbours.items() if address in each.secondary), None)

    def delays(self) -> LanPruneDelay:
        """Gives the link's effective propagation delay and override interval (§4.3.3)."""
        given = [each.delays for each in self.neighbours.values() if each.delays]
        if len(given) < len(self.neighbours):
            return _DEFAULT_DELAYS
        given.append(self._own_delays())
        return LanPruneDelay(
            max(each.propagation_ms for each in given), max(each.override_ms for each in given)
        )

    def hear(self, address: IPv4Address, neighbour: Neighbour, now: float) -> None:
        self.neighbours[address], self._second_hello_due = neighbour, None
        holdtime = neighbour.holdtime_s
        self._liveness.set(address, None if holdtime == FOREVER else now + holdtime)

    def forget(self, address: IPv4Address) -> None:
        del self.neighbours[address]
        self.cut_off.discard(address)
        self._liveness.cancel(address)

    def pop_expired(self, now: float) -> IPv4Address | None:
        return self._liveness.pop_due(now)

    def hello_is_due(self, now: float) -> bool:
        """Runs the Hello timer, which a triggered Hello does not move (§4.3.1)."""
        if self._second_hello_due is not None and self._second_hello_due <= now:
            self._second_hello_due, self.owes_hello = None, True
        if is_due := self._hello_due <= now:
            self._hello_due = now + self.settings.hello_s
        return is_due

    def next_deadline(self) -> float | None:
        return earliest((self._hello_due, self._second_hello_due, self._liveness.next_deadline()))

    def hello(self, *, leaving: bool = False) -> Hello:
        options: list[Option] = [
            Holdtime(0 if leaving else holdtime_s(self.settings.hello_s)),
            self._own_delays(),
            DrPriority(self.settings.dr_priority),
            GenerationId(self.generation_id),
        ]
        if self._secondary:
            options.append(AddressList(tuple(self._secondary[:_MOST_SECONDARY])))
        return Hello(tuple(options))

    def _own_delays(self) -> LanPruneDelay:
        return LanPruneDelay(self.settings.propagation_ms, self.settings.override_ms)
