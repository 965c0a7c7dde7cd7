"""A program that asks vtysh which of FRR's daemons each line of a configuration is for.

vtysh passes over the lines for a daemon that is not running, and says nothing. Only vtysh knows
whose they are, and that differs between releases. So it is given the configuration in a folder
where this program answers for every daemon, and notes what each is sent.

The arguments are a search path for the daemons, and then the lines. The output is JSON: the
daemons that are installed, and a list of daemons for each line.

It is run on the node from its source, and so imports only the standard library.
"""

import json
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from threading import Thread

# For a line that several daemons would take, the earlier ones are preferred.
_DAEMONS = (
    *("zebra", "mgmtd", "staticd", "bgpd", "ospfd", "ospf6d", "isisd", "ripd", "ripngd", "ldpd"),
    *("bfdd", "pbrd", "babeld", "eigrpd", "fabricd", "vrrpd", "pathd", "nhrpd", "pimd", "pim6d"),
    "sharpd",
)
_SUCCESS = bytes(4)


def _answer(listener: socket.socket, heard: list[str]) -> None:
    """Accepts each command. A command ends with a zero."""
    while True:
        with listener.accept()[0] as connection:
            unread = b""
            while data := connection.recv(1 << 16):
                *commands, unread = (unread + data).split(b"\0")
                heard += (each.decode(errors="replace").strip() for each in commands)
                connection.sendall(_SUCCESS * len(commands))


def _commands_by_daemon(lines: list[str]) -> dict[str, list[str]]:
    heard: dict[str, list[str]] = {name: [] for name in _DAEMONS}
    with tempfile.TemporaryDirectory(dir="/run") as folder:
        for name, commands in heard.items():
            listener = socket.socket(socket.AF_UNIX)
            listener.bind(f"{folder}/{name}.vty")
            listener.listen()
            Thread(target=_answer, args=(listener, commands), daemon=True).start()
        Path(folder, "vtysh.conf").touch()
        Path(folder, "input").write_text("\n".join(lines) + "\n", encoding="utf-8")
        options = ["--vty_socket", folder, "--config_dir", folder, "--inputfile", f"{folder}/input"]
        # A line that vtysh does not know is reported later, when the real daemons are configured.
        done = subprocess.run(["vtysh", *options], capture_output=True, check=False)
    if not heard["zebra"]:
        sys.exit(f"vtysh failed: {(done.stdout + done.stderr).decode(errors='replace')}")
    return heard


def main(path: str, *lines: str) -> None:
    if not shutil.which("vtysh"):
        sys.exit("FRR's vtysh is missing")
    texts = [line.strip() for line in lines]
    # vtysh also sends some commands on its own account, so those say nothing of its place.
    known = set(texts) - {"exit", "end", "enable", "configure", "configure terminal"}
    owners: list[list[str]] = [[] for _ in lines]
    for name, commands in _commands_by_daemon(list(lines)).items():
        start = 0
        for command in filter(known.__contains__, commands):
            with suppress(ValueError):
                start = texts.index(command, start) + 1
                owners[start - 1].append(name)
    installed = [name for name in _DAEMONS if shutil.which(name, path=path)]
    print(json.dumps([installed, owners]))


if __name__ == "__main__":
    main(*sys.argv[1:])
