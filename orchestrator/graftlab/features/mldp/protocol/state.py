"""An LSR's settings for multipoint LDP, and its state for each P2MP LSP."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address

from graftlab.features.mldp.protocol.codec import P2mpFec
from graftlab.frozen import frozen
from graftlab.router.protocols.ldp.state import LsrId


@frozen
class MldpSettings:
    enabled: bool = False
    make_before_break: bool = True
    ack_timeout_s: float = 10.0  # after this, an LSP moves without its new upstream LSR's ack
    # Each LSP that starts or ends here, with the hosts that this LSR delivers it to.
    local: Mapping[P2mpFec, tuple[IPv4Address, ...]] = field(default_factory=dict)


@dataclass
class Upstream:
    """A label that we have given to an upstream LSR: an accepting element of RFC 6388 §8.4.1."""

    peer: LsrId
    label: int
    awaits_ack: bool


@dataclass
class Downstream:
    """A label that a downstream LSR has given to us."""

    label: int
    awaits_ack: bool


@dataclass
class Lsp:
    is_root: bool
    receivers: tuple[IPv4Address, ...] = ()
    downstream: dict[LsrId, Downstream] = field(default_factory=dict)
    active: Upstream | None = None  # packets are accepted with this label, and with no other
    inactive: Upstream | None = None  # it takes the place of `active` once it is acknowledged
    held_until: float = 0.0  # no label is given out before this time

    @property
    def branches(self) -> dict[LsrId, int]:
        """The label for each LSR that gets a copy. The upstream LSR never does (§2.4.1.4)."""
        upstream = self.active.peer if self.active else None
        return {peer: d.label for peer, d in sorted(self.downstream.items()) if peer != upstream}

    @property
    def role(self) -> str:
        """The router's part in the LSP, in the words of RFC 6388 §1.2."""
        branches = len(self.branches)
        if self.is_root:
            return "root"
        if self.receivers:
            return "bud" if branches else "leaf"
        return "branch" if branches > 1 else "transit"

    @property
    def is_up(self) -> bool:
        """Whether the LSP reaches its root, as far as this LSR can tell."""
        return self.is_root or bool(self.active and not self.active.awaits_ack)

    def has_use_for(self, upstream: LsrId) -> bool:
        """Whether packets from that LSR would go anywhere."""
        return bool(self.receivers) or any(peer != upstream for peer in self.downstream)
