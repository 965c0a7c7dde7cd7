"""Label bindings, for any protocol's FECs: prefixes, RSVP LSPs or trees."""

from collections.abc import Hashable, ItemsView
from ipaddress import IPv4Address, IPv6Address
from typing import Generic, Protocol, TypeVar

from graftlab.frozen import frozen
from graftlab.router.protocols.labels import LabelSpace

Fec = TypeVar("Fec", bound=Hashable)


class NextHop(Protocol):
    @property
    def interface(self) -> str: ...

    @property
    def address(self) -> IPv4Address | IPv6Address: ...


@frozen
class Binding(Generic[Fec]):
    """A FEC's labels at one router. The ingress has no `in_label`, the egress no `next_hop`."""

    key: Fec
    in_label: int | None
    next_hop: NextHop | None
    out_label: int | None  # None pops: at the egress, or for a next hop that gave implicit null


class LocalLabels(Generic[Fec]):
    """The labels that one protocol has taken from the label space, at most one for each FEC."""

    def __init__(self, space: LabelSpace) -> None:
        self._space = space
        self._labels: dict[Fec, int] = {}

    def get(self, fec: Fec) -> int | None:
        return self._labels.get(fec)

    def items(self) -> ItemsView[Fec, int]:
        return self._labels.items()

    def bind(self, fec: Fec) -> int | None:
        """Returns the FEC's label, allocating one if needed, or None if the space is full."""
        if fec not in self._labels and (label := self._space.allocate()) is not None:
            self._labels[fec] = label
        return self._labels.get(fec)

    def unbind(self, fec: Fec) -> None:
        """Gives the FEC's label back, if it has one."""
        if fec in self._labels:
            self._space.release(self._labels.pop(fec))
