"""The frozen plan: every name, address and path is settled, and later stages only read it."""

from dataclasses import dataclass, replace
from ipaddress import IPv4Address, IPv4Interface, IPv4Network, IPv6Address, IPv6Interface

from graftlab.frozen import frozen
from graftlab.plan import ipv6
from graftlab.router.config.model import RouterConfig
from graftlab.spec.model import Family, Flow, Link, Node

LABEL_ROOM = 32  # bytes beyond a link's IP MTU: eight labels. A delivery may ask for more
WIRE_OVERHEAD = 38  # Ethernet's preamble, header, checksum and gap between frames
PROBE_TTL = 255
SECOND_LEG_TTL = 191  # another TTL lets the meter tell two legs apart where they share a link
NO_CONFIG = RouterConfig()


@dataclass(frozen=True, order=True)
class Hop:
    """One direction of a link: from `ends[end]` to the other end."""

    link: int
    end: int

    @property
    def reverse(self) -> "Hop":
        return Hop(self.link, 1 - self.end)


@frozen
class ArpEntry:
    address: IPv4Address
    mac: str


@frozen
class InterfacePlan:
    node: str
    name: str  # eth0, eth1, ... in the order of the spec's links
    index: int  # the kernel's ifindex, unique in the whole lab: 1000 + 2 * link + end
    hop: Hop  # the direction in which it sends
    mac: str
    mtu: int  # of IP
    device_mtu: int  # with room for labels, unless the link has a host at one end
    addresses: tuple[IPv4Interface, ...] = ()  # the first is primary; a switch's port has none
    neighbours: tuple[ArpEntry, ...] = ()  # every other address on its link or LAN
    macs_behind: tuple[str, ...] = ()  # on a switch: the MAC addresses behind this port
    address6: IPv6Interface | None = None  # if the spec has chosen its link or LAN's IPv6 subnet

    @property
    def addresses6(self) -> tuple[IPv6Interface, ...]:
        """Those that it has in a lab with IPv6, the link-local one first."""
        link_local = (ipv6.link_local(each.ip) for each in self.addresses[:1])
        return *link_local, *map(ipv6.interface, self.addresses), *filter(None, [self.address6])


@frozen
class Adjacency:
    """Leads from one IP node to the next, over one link or over several through switches."""

    interface: InterfacePlan
    peer: InterfacePlan
    hops: tuple[Hop, ...]
    cost: int

    @property
    def next_hop(self) -> IPv4Address:
        return self.peer.addresses[0].ip


@frozen
class NodePlan:
    spec: Node
    loopback: IPv4Address | None  # every router has one; a host only if the spec gives it
    interfaces: tuple[InterfacePlan, ...]
    config: RouterConfig = NO_CONFIG  # the node's own `config`, parsed

    def facts(self) -> dict[str, object]:
        """Returns the node as plain data, for `check --json` and for users' roles."""
        return {
            "name": self.spec.name,
            "role": self.spec.role.value,
            "loopback": self.loopback and str(self.loopback),
            "forwarding_delay_s": self.spec.forwarding_delay_ns / 1e9,
            "control_delay_s": self.spec.control_delay_ns / 1e9,
            "interfaces": [
                {"name": each.name, "mac": each.mac, "addresses": list(map(str, each.addresses))}
                for each in self.interfaces
            ],
        }


@frozen
class LinkPlan:
    spec: Link
    title: str  # unique: "A--B", and "A--B--NAME" or "A--B--2" among parallel links
    interfaces: tuple[InterfacePlan, InterfacePlan]
    blocked: bool = False  # closes a loop of switches, so it carries nothing until another fails
    node_delay_ns: int = 0  # the longest that a node at either end holds a frame before sending it

    @property
    def longest_crossing_s(self) -> float:
        """The longest from one node to the next for a full frame, if it finds the queue empty."""
        return self.node_delay_ns / 1e9 + self.spec.longest_crossing_s


@frozen
class PlannedRoute:
    prefix: IPv4Network
    interface: str
    via: IPv4Address | None  # None: on the link, as for a multicast group
    others: tuple[tuple[str, IPv4Address], ...] = ()  # with `ecmp`: more interfaces and next hops
    mac: str | None = None  # of the host, if this is a host route for FRR to advertise
    hidden_from_frr: bool = False  # or it would advertise this route too

    def uses(self, interface: str) -> bool:
        return interface == self.interface or any(interface == name for name, _ in self.others)

    @property
    def is_on_link(self) -> bool:
        """Whether it has no next hop, or none but its own destination."""
        return self.via is None or self.prefix == IPv4Network(self.via)


@frozen
class Copy:
    """One crossing of a link that each packet of a stream is planned to make."""

    hop: Hop
    labels: int
    parent: int | None  # the crossing before it, as an index into the stream's copies
    receiver: str | None = None  # set on a crossing that ends at a receiver
    header_bytes: int = 0  # between the labels and the IP packet, as for BIER


@frozen
class SecondLeg:
    """The socket from which a redundant stream sends each packet once more, to the same port."""

    source: IPv4Address
    source_port: int
    destination: IPv4Address
    chosen_ipv6: tuple[tuple[IPv4Address, IPv6Address], ...] = ()


@frozen
class Stream:
    """The packets that one socket sends. A unicast flow has a stream for each receiver."""

    id: int  # its place among the case's streams
    flow: Flow
    sender: str
    receivers: tuple[str, ...]
    source: IPv4Address
    source_port: int
    destination: IPv4Address
    port: int
    packets: int  # 0 for TCP, which sends what it can
    phase: float  # where in its first period it starts, 0 to 1
    seed: int  # 64 bits
    copies: tuple[Copy, ...] | None  # parents first, siblings in sending order; None if unknown
    chosen_ipv6: tuple[tuple[IPv4Address, IPv6Address], ...] = ()  # for its source and destination
    second_leg: SecondLeg | None = None  # `copies` then has the crossings of both legs
    ttl: int = PROBE_TTL

    @property
    def legs(self) -> tuple["Stream", ...]:
        """The stream as each of its sockets sends it."""
        if self.second_leg is None:
            return (self,)
        return self, replace(self, second_leg=None, ttl=SECOND_LEG_TTL, **vars(self.second_leg))

    @property
    def mean_size(self) -> float:
        """The mean IP length of its packets, which differ only in a replay."""
        replay = self.flow.replay
        return replay.bytes_of(self.packets) / self.packets if replay else self.flow.size

    @property
    def pps(self) -> float:
        """Its mean number of packets a second, while it sends."""
        return self.flow.rate_bps / (8 * self.mean_size)

    def on_wire(self, address: IPv4Address) -> IPv4Address | IPv6Address:
        """Converts one of the plan's IPv4 addresses to the family of the stream's packets."""
        if self.flow.family is not Family.IPV6:
            return address
        return dict(self.chosen_ipv6).get(address) or ipv6.address(address)


@frozen
class NodeSetup:
    """What one case adds to a node."""

    addresses: tuple[IPv4Address, ...] = ()  # on its loopback interface
    routes: tuple[PlannedRoute, ...] = ()  # host routes, which win over the static ones
    groups: tuple[tuple[IPv4Address, str], ...] = ()  # multicast groups joined, and where
    config: RouterConfig = NO_CONFIG  # generated; the node's own `config` is added to it
    lines: tuple[str, ...] = ()  # more statements, for the agent's other services
    frr_lines: tuple[str, ...] = ()  # added to FRR's configuration


@frozen
class Prediction:
    """None stands for a figure that the plan cannot tell."""

    loss_pct: float | None
    delay_ms: float | None  # the mean
