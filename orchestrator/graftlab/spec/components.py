"""Finds the connected components of a network."""

from collections.abc import Iterable


def components(nodes: Iterable[str], links: Iterable[tuple[str, str]]) -> list[set[str]]:
    component_of = {node: {node} for node in nodes}
    for ends in links:
        smaller, larger = sorted((component_of[end] for end in ends), key=len)
        if smaller is not larger:
            larger |= smaller
            component_of.update(dict.fromkeys(smaller, larger))
    return list({id(component): component for component in component_of.values()}.values())
