"""The two FECs of §6.2.2, and the identifier of a tree on a plane."""

from typing import NamedTuple

from graftlab.frozen import frozen
from graftlab.router.protocols.prefixes import Address, Prefix


class Channel(NamedTuple):
    """The multicast address FEC."""

    source: Address
    group: Address


@frozen
class MrpFec:
    """The MRP-MC-FEC: the packets that belong on one plane. None matches any value."""

    source: Prefix | None = None
    group: Prefix | None = None
    protocol: int | None = None
    source_port: int | None = None
    port: int | None = None
    dscp: int | None = None

    def __str__(self) -> str:
        return " ".join(self.words()) or "any"

    def words(self) -> list[str]:
        """Returns each field that is set, as the configuration language writes it."""
        given = ((name, value) for name, value in vars(self).items() if value is not None)
        return [f"{name.replace('_', '-')} {value}" for name, value in given]

    @property
    def fields(self) -> tuple[int | None, ...]:
        """The fields that tell the packets of one channel apart."""
        return self.protocol, self.source_port, self.port, self.dscp

    def covers(self, channel: Channel) -> bool:
        """Whether any of the channel's packets can match this FEC."""
        pairs = zip((self.source, self.group), channel, strict=True)
        return all(prefix is None or address in prefix for prefix, address in pairs)

    def includes(self, packets: "MrpFec") -> bool:
        """Whether, within one channel, this FEC matches every packet that the other does."""
        return all(own in (None, its) for own, its in zip(self.fields, packets.fields, strict=True))


class TreeId(NamedTuple):
    plane: int
    channel: Channel
    fec: MrpFec
