"""Work outside any lab: building images in advance, and removing what dead labs have left."""

from collections.abc import Callable, Iterable
from importlib.util import find_spec

from graftlab.lab.backends.containers import cache, leftovers
from graftlab.lab.backends.containers.failures import keeping_logs
from graftlab.lab.backends.containers.needs import require, users_engine
from graftlab.lab.host.sandbox import check_host
from graftlab.spec.model import Node, Role


def build_images(say: Callable[[str], None], nodes: Iterable[Node] = ()) -> dict[str, str]:
    """Builds every role's image and saves them in the cache; fetches those that `nodes` name.

    Returns the image of each of the nodes, or without any, of each role.
    """
    require("docker")
    if not users_engine():
        check_host()
    from graftlab.lab.backends.containers.engine import open_engine
    from graftlab.lab.backends.containers.images import Images

    logs = cache.folder() / "logs" if cache.writable() else None
    with keeping_logs(logs), open_engine() as engine:
        images = Images(engine, say)
        of_nodes = images.of_nodes(nodes)
        say(f"Saved in {images.save()}")
        return of_nodes or {role.value: images.of_role(role) for role in Role}


def clean() -> list[str]:
    """Removes what dead labs left, and lists it. A private dockerd never leaves containers."""
    removed = leftovers.remove_dead_folders()
    if find_spec("docker") and users_engine():
        from graftlab.lab.backends.containers.engine import open_engine

        with keeping_logs(None), open_engine() as engine:
            removed += engine.remove_dead()
    return removed
