"""Starts and configures one router's FRR daemons."""

import inspect
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import ModuleType

from graftlab.errors import HostError
from graftlab.lab.context import BuildContext, Nodes
from graftlab.lab.file_names import file_name
from graftlab.lab.frr.refusals import Refusal, find_refusal
from graftlab.lab.host.process import PATIENCE_S, Process

DAEMONS = {"ospf": "ospfd", "isis": "isisd"}
INSTALL = "apt-get install frr"
AT_ONCE = 16  # routers
_FOLDERS = ("/usr/lib/frr", "/usr/libexec/frr")  # Debian's and Fedora's
SEARCH_PATH = ":".join(_FOLDERS)
_PATH = f"PATH={SEARCH_PATH}:$PATH"
_OPTIONS = "--log stdout --log-level informational >&2"
_PYTHON = 'exec "$(command -v "$0" || echo python3)" -I -S -c "$@"'  # ours, or a container's

# From FRR 9 on, some daemons take their configuration from mgmtd; in FRR 10, zebra does too. Only
# the node knows whether it has one, so it is started beside zebra, which ends if it does. mgmtd
# cannot be told to leave the files in /etc/frr unread, so any that it would read are hidden.
_ZEBRA = f"""{_PATH}
install -d -o frr -g frr /run/frr || exit
if command -v mgmtd > /dev/null; then
    set -- mgmtd
    for name in mgmtd zebra staticd ripd ripngd; do
        [ -s "/etc/frr/$name.conf" ] &&
            set -- unshare --mount sh -c 'mount -t tmpfs none /etc/frr && exec mgmtd "$@"' sh
    done
    ("$@" --vty_port 0 {_OPTIONS}; echo "mgmtd has ended, so zebra is stopped" >&2; kill $$) &
    until [ -S /run/frr/mgmtd.vty ]; do sleep 0.02; done
fi
exec zebra --config_file /dev/null --vty_port 0 {_OPTIONS}
"""
# A daemon that finds no zebra waits a second before it tries again.
_DAEMON = f"""{_PATH}
until [ -S /run/frr/zebra.vty ]; do sleep 0.02; done
printf %s "$2" > "/run/frr/$0.start"
file="--config_file /run/frr/$0.start"
case $0 in staticd | ripd | ripngd) "$0" --help | grep -q config_file || file= ;; esac
exec "$0" $file --vty_addr 127.0.0.1 --vty_port "$1" {_OPTIONS}
"""
_NO_PASSWORD = "line vty\n no login\n"  # the port is open to the router's own processes alone
_VTYSH = "vtysh --config_dir /run/frr"
# mgmtd accepts any line for a daemon that has not yet connected to it, so that is awaited too.
_CONFIGURE = f"""{_PATH}
exec 2>&1
tries=0
wait_for() {{
    for daemon in zebra $0; do
        [ -s "/run/frr/$daemon.pid" ] && ! kill -0 "$(cat "/run/frr/$daemon.pid")" && exit 1
    done
    [ $((tries += 1)) -gt 1000 ] && echo "$1 did not start" && exit 1
    sleep 0.02
}}
for wanted in $0; do
    until [ -S "/run/frr/$wanted.vty" ]; do wait_for "$wanted"; done
done
touch /run/frr/vtysh.conf
options=
if [ -S /run/frr/mgmtd.vty ]; then
    case $(mgmtd --version) in
        *"version 9."*) managed=staticd ;;
        *) managed="zebra staticd ripd ripngd" options=--no-fork ;;
    esac
    for wanted in $managed; do
        [ -S "/run/frr/$wanted.vty" ] || continue
        until {_VTYSH} -d mgmtd -c "show mgmt backend-adapter all" | grep -qw "$wanted"; do
            wait_for "$wanted"
        done
    done
fi
file="/run/frr/$1"
shift
printf '%s\\n' "$@" > "$file"
exec {_VTYSH} $options --inputfile "$file"
"""
_ONE_BY_ONE = f"exec 2>&1; exec {_VTYSH} --echo -c configure " + '"$@"'


class RefusedError(HostError):
    """FRR refused a part of a configuration."""

    def __init__(self, who: str, refusal: Refusal) -> None:
        super().__init__(who, refusal)  # both, so that it can be pickled
        self.who, self.refusal = who, refusal

    def __str__(self) -> str:
        return f"cannot configure {self.who}: {self.refusal}"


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


def run_program(
    nodes: Nodes, router: str, program: ModuleType, arguments: Iterable[str], purpose: str
) -> str:
    """Runs one of our modules on the router, from its source, and gives what it printed."""
    argv = ["sh", "-c", _PYTHON, sys.executable, inspect.getsource(program), *arguments]
    if (done := nodes.run(router, argv)).returncode:
        raise HostError(f"cannot {purpose}: {done.stderr.strip()}")
    return done.stdout


def configure(nodes: Nodes, router: str, names: Sequence[str], config: str, file: str) -> None:
    """Waits for the daemons to listen, and then gives them the configuration through vtysh."""
    who, lines = f"{names[-1]} on {router}", config.split("\n")

    def run(script: str, *arguments: str) -> subprocess.CompletedProcess[str]:
        try:
            return nodes.run(router, ["sh", "-c", script, *arguments], PATIENCE_S)
        except subprocess.TimeoutExpired:
            raise HostError(f"{who} did not answer within {PATIENCE_S:.0f} s") from None

    def one_by_one(commands: Sequence[str]) -> str:
        return run(_ONE_BY_ONE, "sh", *(f"--command={each}" for each in commands)).stdout

    done = run(_CONFIGURE, " ".join(names), file, *lines)
    if refusal := find_refusal(lines, done.stdout, one_by_one):
        raise RefusedError(who, refusal)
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
