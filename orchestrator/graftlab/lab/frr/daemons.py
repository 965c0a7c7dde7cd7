"""Starts and configures one router's FRR, in three calls to its node."""

import subprocess
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab.backend import Nodes
from graftlab.lab.process import PATIENCE_S, Process

DAEMONS = {"ospf": "ospfd", "isis": "isisd"}
INSTALL = "apt-get install frr"
_FOLDERS = ("/usr/lib/frr", "/usr/libexec/frr")  # Debian's and Fedora's
_PATH = f"PATH={':'.join(_FOLDERS)}:$PATH"
_OPTIONS = "--config_file /dev/null --vty_port 0 --log stdout --log-level informational >&2"

_ZEBRA = f"{_PATH}; install -d -o frr -g frr /run/frr && exec zebra {_OPTIONS}"
# A daemon that finds no zebra waits a second before it tries again.
_PROTOCOL = f'{_PATH}; until [ -S /run/frr/zebra.vty ]; do sleep 0.02; done; exec "$0" {_OPTIONS}'
_CONFIGURE = """
tries=0
until [ -S "/run/frr/$0.vty" ]; do
    for daemon in zebra "$0"; do
        [ -s "/run/frr/$daemon.pid" ] && ! kill -0 "$(cat "/run/frr/$daemon.pid")" && exit 1
    done
    [ $((tries += 1)) -gt 1000 ] && echo "$0 did not start" && exit 1
    sleep 0.02
done
printf '%s\\n' "$@" > /run/frr/frr.conf
touch /run/frr/vtysh.conf
exec vtysh --config_dir /run/frr --inputfile /run/frr/frr.conf
"""


def find_daemon(name: str) -> Path | None:
    """Where this host has one of FRR's daemons."""
    return next((path for folder in _FOLDERS if (path := Path(folder, name)).is_file()), None)


def check_installed(protocol: str) -> None:
    for name in ("zebra", DAEMONS[protocol]):
        if find_daemon(name) is None:
            raise HostError(
                f"routing: {protocol} needs FRR's {name}, which is missing; on Debian: {INSTALL}"
            )


def start(nodes: Nodes, router: str, protocol: str) -> dict[str, Process]:
    daemon = DAEMONS[protocol]
    commands = {"zebra": ["sh", "-c", _ZEBRA], daemon: ["sh", "-c", _PROTOCOL, daemon]}
    return {
        name: nodes.start(router, f"{name} on {router}", argv) for name, argv in commands.items()
    }


def configure(nodes: Nodes, router: str, protocol: str, config: str) -> None:
    """Waits for the daemons to listen. Unlike a daemon's own reader, vtysh fails on a bad line."""
    daemon = DAEMONS[protocol]
    try:
        done = nodes.run(router, ["sh", "-c", _CONFIGURE, daemon, *config.splitlines()], PATIENCE_S)
    except subprocess.TimeoutExpired:
        raise HostError(f"{daemon} on {router} did not answer within {PATIENCE_S:.0f} s") from None
    if done.returncode:
        output = (done.stdout + done.stderr).strip()
        raise HostError(f"cannot configure {daemon} on {router}: {output}")
