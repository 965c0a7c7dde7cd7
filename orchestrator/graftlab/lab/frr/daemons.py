"""Starts and configures one router's FRR daemons."""

import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path

from graftlab.errors import HostError
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.file_names import file_name
from graftlab.lab.host.process import PATIENCE_S, Process

DAEMONS = {"ospf": "ospfd", "isis": "isisd"}
INSTALL = "apt-get install frr"
AT_ONCE = 16  # routers
_FOLDERS = ("/usr/lib/frr", "/usr/libexec/frr")  # Debian's and Fedora's
_PATH = f"PATH={':'.join(_FOLDERS)}:$PATH"
_OPTIONS = "--log stdout --log-level informational >&2"

_ZEBRA = f"""{_PATH}
install -d -o frr -g frr /run/frr && exec zebra --config_file /dev/null --vty_port 0 {_OPTIONS}
"""
# A daemon that finds no zebra waits a second before it tries again.
_DAEMON = f"""{_PATH}
until [ -S /run/frr/zebra.vty ]; do sleep 0.02; done
printf %s "$2" > "/run/frr/$0.start"
exec "$0" --config_file "/run/frr/$0.start" --vty_addr 127.0.0.1 --vty_port "$1" {_OPTIONS}
"""
_NO_PASSWORD = "line vty\n no login\n"  # the port is open to the router's own processes alone
_CONFIGURE = """
tries=0
for wanted in $0; do
    until [ -S "/run/frr/$wanted.vty" ]; do
        for daemon in zebra $0; do
            [ -s "/run/frr/$daemon.pid" ] && ! kill -0 "$(cat "/run/frr/$daemon.pid")" && exit 1
        done
        [ $((tries += 1)) -gt 1000 ] && echo "$wanted did not start" && exit 1
        sleep 0.02
    done
done
file="/run/frr/$1"
shift
printf '%s\\n' "$@" > "$file"
touch /run/frr/vtysh.conf
exec vtysh --config_dir /run/frr --inputfile "$file"
"""


def find_daemon(name: str) -> Path | None:
    return next((path for folder in _FOLDERS if (path := Path(folder, name)).is_file()), None)


def check_installed(names: Iterable[str], user: str) -> None:
    for name in names:
        if find_daemon(name) is None:
            raise HostError(f"{user} needs FRR's {name}, which is missing; on Debian: {INSTALL}")


def start_zebra(nodes: Nodes, router: str) -> Process:
    return nodes.start(router, f"zebra on {router}", ["sh", "-c", _ZEBRA])


def start_daemon(nodes: Nodes, router: str, name: str, port: int = 0) -> Process:
    """With a `port`, it also takes commands there, on the router's own 127.0.0.1."""
    argv = ["sh", "-c", _DAEMON, name, str(port), _NO_PASSWORD if port else ""]
    return nodes.start(router, f"{name} on {router}", argv)


def configure(nodes: Nodes, router: str, names: Sequence[str], config: str, file: str) -> None:
    """Waits for the daemons to listen. Unlike a daemon's own reader, vtysh fails on a bad line."""
    argv = ["sh", "-c", _CONFIGURE, " ".join(names), file, *config.split("\n")]
    who = f"{names[-1]} on {router}"
    try:
        done = nodes.run(router, argv, PATIENCE_S)
    except subprocess.TimeoutExpired:
        raise HostError(f"{who} did not answer within {PATIENCE_S:.0f} s") from None
    if done.returncode:
        raise HostError(f"cannot configure {who}: {(done.stdout + done.stderr).strip()}")


class DaemonSet:
    """The running daemons, by router and name. If the lab fails, it saves the relevant logs."""

    def __init__(self, context: BuildContext) -> None:
        self.running: dict[str, dict[str, Process]] = {}
        self.suspects: list[str] = []
        self._logs = context.logs
        context.stack.push(self._keep_logs)

    def suspect(self, router: str) -> None:
        """Marks the router's logs for saving, and raises if one of its daemons has died."""
        self.suspects.append(router)
        for process in self.running[router].values():
            process.check()

    def _keep_logs(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if not isinstance(error, HostError) or self._logs is None:
            return
        for router, processes in self.running.items():
            for name, process in processes.items():
                if router in self.suspects or process.has_ended():
                    self._logs.mkdir(parents=True, exist_ok=True)
                    path = Path(self._logs, f"{file_name(router)}.{name}.log")
                    path.write_text(process.log() + "\n", encoding="utf-8")
