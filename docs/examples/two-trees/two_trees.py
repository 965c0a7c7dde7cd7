"""The first tree takes the shortest paths, and the second keeps off them wherever it can."""

from graftlab.schemes import Branch, Link, TreeBuilder


def lay_out(tree: TreeBuilder) -> None:
    used = grow(tree, {})
    if tree.second:  # the flow has `redundant: true`
        grow(tree.second, used)


def grow(tree: TreeBuilder, taken: dict[str, list[Link | str]]) -> dict[str, list[Link | str]]:
    """Returns the links and routers on the way to each receiver. `taken` has the other tree's."""
    branches: dict[tuple[Link, ...], Branch] = {}  # by the links that lead there
    used = {}
    for receiver in tree.receivers:
        avoid: list[Link | str] = []
        for each in taken.get(receiver, []):
            if tree.path(tree.root.router, receiver, avoid=[*avoid, each]):
                avoid.append(each)
        path = tree.path(tree.root.router, receiver, avoid)
        here = tree.root
        for stop in range(2, len(path)):
            links = tree.links_on(path[:stop], avoid)
            if links not in branches:
                branches[links] = tree.extend(here, path[stop - 2 : stop], avoid)
            here = branches[links]
        tree.deliver(here, path[-2:], avoid)
        used[receiver] = [*tree.links_on(path, avoid), *path[:-1]]
    return used
