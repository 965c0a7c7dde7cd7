"""Builds a chain of nodes with one emulator, takes it down, and prints the seconds that it took.

Usage: setup_peers.py EMULATOR NODES. Each is imported before the clock starts. Run it in network,
mount and PID namespaces of its own, as the peers use the host's.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

IMAGE = "GRAFTLAB_BENCH_IMAGE"  # for Containernet; it must have ip and ifconfig


def graftlab(nodes: int, folder: Path) -> Callable[[], None]:
    """Routers, each with its agent and label engine, and routes between all of them."""
    from graftlab.runtime.garbage import collect_rarely

    collect_rarely()  # as the `graftlab` command does, before it imports these
    from graftlab.lab.lab import running
    from graftlab.live.plan import plan_live_lab
    from graftlab.spec.parse import loader

    path = folder / "chain.json"
    links = [[f"n1..n{nodes - 1}", f"n2..n{nodes}"]]
    path.write_text(json.dumps({"nodes": {f"n1..n{nodes}": "router"}, "links": links}))

    def cycle() -> None:
        layout = plan_live_lab(loader.load(path), None)
        with running(layout.network, layout.case, measured=False, clock="real"):
            pass

    return cycle


def _mininet_chain(net: Any, add: Callable[[str], object], nodes: int) -> None:
    made = [add(f"n{number}") for number in range(nodes)]
    for number in range(1, nodes):
        net.addLink(made[number - 1], made[number])
    net.start()
    net.stop()


def mininet(nodes: int, _folder: Path) -> Callable[[], None]:
    """Hosts and links only."""
    from mininet.net import Mininet

    Mininet.inited = True  # or it would raise limits of the whole host

    def cycle() -> None:
        net = Mininet(controller=None)
        _mininet_chain(net, net.addHost, nodes)

    return cycle


def containernet(nodes: int, _folder: Path) -> Callable[[], None]:
    from mininet.net import Containernet, Mininet

    Mininet.inited = True

    def cycle() -> None:
        net = Containernet(controller=None)
        options = {"network_mode": "none", "environment": {"TERM": "dumb"}}
        _mininet_chain(net, lambda n: net.addDocker(n, dimage=os.environ[IMAGE], **options), nodes)

    return cycle


def munet(nodes: int, folder: Path) -> Callable[[], None]:
    import asyncio

    from munet.parser import async_build_topology

    def neighbours(number: int) -> list[dict[str, str]]:
        return [{"to": f"n{other}"} for other in (number - 1, number + 1) if 0 <= other < nodes]

    chain = [{"name": f"n{n}", "connections": neighbours(n)} for n in range(nodes)]
    config = {"config_pathname": str(folder / "munet.json"), "topology": {"nodes": chain}}

    async def cycle() -> None:
        net = await async_build_topology(config, rundir=str(folder), unshare_inline=False)
        await net.run()
        await net.async_delete()

    return lambda: asyncio.run(cycle())


def ip(nodes: int, _folder: Path) -> Callable[[], None]:
    """Namespaces and links, up to the moment that they exist."""
    lines = [f"netns add n{number}" for number in range(nodes)]
    lines += [
        f"link add name east netns n{number - 1} type veth peer name west netns n{number}"
        for number in range(1, nodes)
    ]

    def cycle() -> None:
        subprocess.run(["ip", "-batch", "-"], input="\n".join(lines), text=True, check=True)

    return cycle


def main() -> None:
    emulators = {each.__name__: each for each in (graftlab, mininet, containernet, munet, ip)}
    with tempfile.TemporaryDirectory() as folder:
        cycle = emulators[sys.argv[1]](int(sys.argv[2]), Path(folder))
        began = time.monotonic()
        cycle()
        print(time.monotonic() - began)


if __name__ == "__main__":
    main()
