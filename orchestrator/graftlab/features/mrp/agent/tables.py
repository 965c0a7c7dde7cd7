"""Turns a router's trees into a label table.

In the paper's §6.3.2 each copy gets a label of its own and re-enters the router, to be swapped or
popped like a unicast packet. That second pass is known in advance, so it becomes the copy's branch.
"""

from collections.abc import Mapping
from ipaddress import IPv4Address, ip_network

from graftlab.features.mrp.protocol.settings import IngressRule
from graftlab.features.mrp.protocol.speaker import PlaneTree, Speaker
from graftlab.router.forwarding.table import Branch, FibEntry, LabelTable, Match

_NEXT_LABEL = FibEntry(lookup=True)


def table(speaker: Speaker, interfaces: Mapping[IPv4Address, str]) -> LabelTable:
    """`interfaces` names the interface to each neighbour and member."""
    entries = {name: _entry(tree, interfaces) for name, tree in speaker.trees.items()}
    labels: dict[int, FibEntry] = {}
    for name, tree in speaker.trees.items():
        labels |= dict.fromkeys(tree.labels[:-1], _NEXT_LABEL)
        labels |= dict.fromkeys(tree.labels[-1:], entries[name])
    filters = []
    for rule, choice in speaker.ingress.choices.items():
        entry = entries.get(choice.active_tree, FibEntry()) if choice.active_tree else FibEntry()
        filters.append((match(rule, speaker.settings.channels[rule.channel]), entry))
    return LabelTable(labels, tuple(filters))


def match(rule: IngressRule, interface: str) -> Match:
    (source, group), kind = rule.channel, rule.fec
    prefixes = ip_network(source), ip_network(group)
    return Match(*prefixes, kind.protocol, kind.source_port, kind.port, kind.dscp, interface)


def _entry(tree: PlaneTree, interfaces: Mapping[IPv4Address, str]) -> FibEntry:
    # In a nested domain, only the router where a copy leaves decrements its TTL.
    labelled = (
        Branch(interfaces[link.address], link.address, labels[-1], labels[:-1], link.level > 0)
        for _, (link, labels, _) in sorted(tree.children.items())
    )
    return FibEntry((*labelled, *(Branch(interfaces[host], host, None) for host in tree.members)))
