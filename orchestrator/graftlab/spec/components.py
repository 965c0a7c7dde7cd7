"""Finds the connected components of a network."""

from collections.abc import Iterable


def components(nodes: Iterable[str], links: Iterable[tuple[str, str]]) -> list[set[str]]:
    island_of = {node: {node} for node in nodes}
    for ends in links:
        smaller, larger = sorted((island_of[end] for end in ends), key=len)
        if smaller is not larger:
            larger |= smaller
            island_of.update(dict.fromkeys(smaller, larger))
    return list({id(island): island for island in island_of.values()}.values())
