"""Books the bandwidth of each outgoing interface (RFC 3209 §2.5 and §4.7.3, RFC 4875 §6.4)."""

from collections import Counter
from collections.abc import Hashable, Mapping

from graftlab.router.protocols.node import Neighbour
from graftlab.router.protocols.rsvp.objects import SessionAttribute
from graftlab.router.protocols.rsvp.refusals import NO_BANDWIDTH, ErrorCode, Refusal
from graftlab.router.protocols.rsvp.state import LspState, PathState

# An interface, and what the LSPs of one reservation have in common.
_Reservation = tuple[str, Hashable]


class Admission:
    """LSPs that share a reservation take only as much as the largest of them."""

    def __init__(self) -> None:
        self.limits: Mapping[str, int] = {}  # in bit/s, by interface; others are unlimited
        self.booked: Counter[str] = Counter()
        self._rates: dict[_Reservation, Counter[int]] = {}  # how many LSPs have each rate
        self._held: dict[LspState, tuple[_Reservation, int]] = {}

    def check(self, path: PathState, via: Neighbour, rate_bps: int) -> None:
        """Raises Refusal unless there is room. Lowering a limit does not evict booked LSPs."""
        if rate_bps and via.interface in self.limits:
            more = rate_bps - self._size(_reservation(path, via))
            if more > 0 and self.booked[via.interface] + more > self.limits[via.interface]:
                raise Refusal(ErrorCode.ADMISSION, NO_BANDWIDTH)

    def book(self, lsp: LspState, via: Neighbour, rate_bps: int) -> None:
        self.check(lsp.path, via, rate_bps)
        self.release(lsp)
        if rate_bps:
            self._held[lsp] = _reservation(lsp.path, via), rate_bps
            self._count(*self._held[lsp], 1)

    def release(self, lsp: LspState) -> None:
        if held := self._held.pop(lsp, None):
            self._count(*held, -1)

    def _size(self, reservation: _Reservation) -> int:
        return max(self._rates.get(reservation, ()), default=0)

    def _count(self, reservation: _Reservation, rate_bps: int, change: int) -> None:
        before = self._size(reservation)
        rates = self._rates.pop(reservation, Counter())
        rates[rate_bps] += change
        if rates := +rates:
            self._rates[reservation] = rates
        self.booked[reservation[0]] += self._size(reservation) - before


def _reservation(path: PathState, via: Neighbour) -> _Reservation:
    session, sender, leaf = path.key
    lsp = None if path.asks_for(SessionAttribute.SE_STYLE) else (sender.address, sender.lsp_id)
    copy = via.address if leaf else None  # on a LAN, each neighbour on a tree gets its own
    return via.interface, (session, lsp, copy)
