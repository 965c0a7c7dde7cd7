"""Maps each address to the node that it is routed to, and aggregates them into few prefixes."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network
from itertools import pairwise
from typing import NamedTuple

from graftlab.plan.model import NodePlan

Run = tuple[int, int, int]  # a first address, one past the last, and the step that leads there


class Span(NamedTuple):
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

        self.spans: list[Span] = []
        for block, members in sorted(blocks.items()):
            members.sort()
            base = int(block.network_address)
            cuts = [base, *(address for address, _ in members[1:]), base + block.num_addresses]
            self.spans += [
                Span(first, end, name, base)
                for (first, end), (_, name) in zip(pairwise(cuts), members, strict=True)
            ]

    def target(self, address: IPv4Address) -> str | None:
        """Returns the node that packets for `address` are routed towards."""
        index = bisect_right(self.spans, int(address), key=lambda span: span.first) - 1
        if index >= 0 and int(address) < self.spans[index].end:
            return self.spans[index].node
        return None

    def runs(self, steps: Mapping[str, int], connected: Iterable[IPv4Network]) -> list[Run]:
        """Returns the spans of the nodes in `steps`, merging neighbours that have the same step."""
        skipped = {int(subnet.network_address) for subnet in connected}
        runs: list[list[int]] = []
        run = [-1, -1, -1]
        for first, end, node, block in self.spans:
            step = steps.get(node)
            if step is None or block in skipped:
                continue
            if run[1] == first and run[2] == step:
                run[1] = end
            else:
                run = [first, end, step]
                runs.append(run)
        return [(first, end, step) for first, end, step in runs]


@lru_cache(1 << 16)  # neighbouring routers have nearly the same runs
def cover(first: int, end: int) -> tuple[IPv4Network, ...]:
    """Returns the fewest prefixes that hold exactly the addresses from `first` up to `end`."""
    prefixes = []
    while first < end:
        bits = min(first & -first or 1 << 32, end - first).bit_length() - 1
        prefixes.append(_prefix(first, 32 - bits))
        first += 1 << bits
    return tuple(prefixes)


@lru_cache(1 << 16)
def _prefix(first: int, length: int) -> IPv4Network:
    return IPv4Network((first, length))
