"""Which node each address leads to, and the prefixes that say so in few routes."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from ipaddress import IPv4Address, IPv4Network
from itertools import pairwise
from typing import NamedTuple

from graftlab.plan.model import NodePlan


class _Span(NamedTuple):
    first: int
    end: int  # one past the last
    node: str
    block: int  # the first address of its subnet, or the loopback address itself


class AddressMap:
    """Each subnet is cut into spans, one for each address in use.

    An unused address belongs to the span of a used one beside it. So routes cover whole subnets
    and nothing else, and a packet for an unused address stops at its subnet without looping.
    """

    def __init__(self, nodes: Iterable[NodePlan]) -> None:
        self.owners: dict[IPv4Address, str] = {}
        blocks: dict[IPv4Network, list[tuple[int, str]]] = {}
        for node in nodes:
            held = [(each.ip, each.network) for port in node.interfaces for each in port.addresses]
            if node.loopback:
                held.append((node.loopback, IPv4Network(node.loopback)))
            for address, block in held:
                self.owners[address] = node.spec.name
                blocks.setdefault(block, []).append((int(address), node.spec.name))

        self._spans: list[_Span] = []
        for block, members in sorted(blocks.items()):
            members.sort()
            base = int(block.network_address)
            cuts = [base, *(address for address, _ in members[1:]), base + block.num_addresses]
            self._spans += [
                _Span(first, end, name, base)
                for (first, end), (_, name) in zip(pairwise(cuts), members, strict=True)
            ]

    def target(self, address: IPv4Address) -> str | None:
        """The node that packets for `address` are routed towards."""
        index = bisect_right(self._spans, int(address), key=lambda span: span.first) - 1
        if index >= 0 and int(address) < self._spans[index].end:
            return self._spans[index].node
        return None

    def prefixes(
        self, steps: Mapping[str, int], connected: Iterable[IPv4Network]
    ) -> Iterator[tuple[IPv4Network, int]]:
        """Cover the spans of the nodes in `steps`, merging adjacent ones with the same step."""
        skipped = {int(subnet.network_address) for subnet in connected}
        runs: list[list[int]] = []
        run = [-1, -1, -1]
        for first, end, node, block in self._spans:
            step = steps.get(node)
            if step is None or block in skipped:
                continue
            if run[1] == first and run[2] == step:
                run[1] = end
            else:
                run = [first, end, step]
                runs.append(run)
        for first, end, step in runs:
            while first < end:
                bits = min(first & -first or 1 << 32, end - first).bit_length() - 1
                yield IPv4Network((first, 32 - bits)), step
                first += 1 << bits
