"""A stream visits its receivers one after another, always going on to the nearest."""

from graftlab.schemes import TreeBuilder


def lay_out(tree: TreeBuilder) -> None:
    here, waiting = tree.root, list(tree.receivers)
    while waiting:
        path = min((tree.path(here.router, each) for each in waiting), key=len)
        *routers, receiver = path
        waiting.remove(receiver)
        if waiting and len(routers) > 1:  # the receiver's router will pass the stream on
            here = tree.extend(here, routers)
            path = (here.router, receiver)
        tree.deliver(here, path)
