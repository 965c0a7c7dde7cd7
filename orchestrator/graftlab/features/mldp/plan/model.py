"""The plan of one P2MP LSP of mLDP."""

from collections.abc import Container, Mapping
from ipaddress import IPv4Address

from graftlab.frozen import frozen
from graftlab.plan.model import Adjacency
from graftlab.spec.model import Flow


@frozen
class MldpLsp:
    flow: Flow
    sender: str
    root: str
    address: IPv4Address  # the root's
    lsp_id: int
    # By receiver: the last hop from each router that could be its leaf, the best first.
    last_hops: Mapping[str, tuple[Adjacency, ...]]

    def serves(self, receiver: str, absent: Container[str]) -> bool:
        """A host that has left a flow of `members` is no longer heard by the others either."""
        return receiver not in absent and not (self.flow.many_to_many and self.sender in absent)

    def filter_statement(self, name: str) -> str:
        return f"{self._words} filter {name}"

    def receiver_statement(self, last: Adjacency) -> str:
        return f"{self._words} receiver {last.next_hop}"

    @property
    def _words(self) -> str:
        return f"mpls mldp root {self.address} lsp {self.lsp_id}"
