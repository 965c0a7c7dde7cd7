"""Machines made of namespaces, each with a real sshd, on a switch that leads nowhere else."""

import os
import shlex
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from graftlab.lab.host.programs import find_tool
from graftlab.lab.host.sandbox import Sandbox
from graftlab.linux.netns import entered, entered_new, open_current
from tests.live.labs import descendants, state_of
from tests.support import eventually

PORT = 2222
SHIFT_S = 4321  # of each machine's monotonic clock from the one before


@dataclass
class Machine:
    name: str
    address: str
    namespace: int
    init: subprocess.Popen

    def shell(self, script):
        with entered(self.namespace):
            return shell(script)

    def processes(self):
        """Lists its processes, apart from the sshd that listens."""
        return [pid for pid in descendants(self.init.pid)[1:] if state_of(pid)]

    def network(self):
        return self.shell("ip -br address; ip route; ss -Hnlut; cat /proc/sys/net/ipv4/ip_forward")

    def listens(self):
        with socket.socket() as probe:
            return probe.connect_ex((self.address, PORT)) == 0


@dataclass
class Rig:
    folder: Path
    machines: list[Machine]

    def inventory(self, path, **variables):
        """Writes an inventory. `variables` has text to add to a machine's line, by its name."""
        lines = [
            f"{each.name} ansible_host={each.address} {variables.get(each.name, '')}"
            for each in self.machines
        ]
        lines += (
            "[all:vars]",
            f"ansible_port={PORT}",
            "ansible_user=root",
            f"ansible_ssh_private_key_file={self.folder / 'key'}",
            f"ansible_ssh_common_args=-F {self.folder / 'ssh_config'}",
        )
        path.write_text("\n".join(lines) + "\n")
        return path


def shell(script):
    return subprocess.run(
        ["sh", "-ec", script], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


@contextmanager
def rig_of(folder, count=2, prelude="true"):
    """Starts the machines. The calling thread is on their switch too, until the block ends."""
    for name in ("key", "host_key"):
        subprocess.run(
            ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / name], check=True
        )
    (folder / "known_hosts").write_text("* " + (folder / "host_key.pub").read_text())
    (folder / "ssh_config").write_text(
        f"UserKnownHostsFile {folder / 'known_hosts'}\nIdentitiesOnly yes\nIdentityAgent none\n"
        "KexAlgorithms curve25519-sha256\n"
    )
    (folder / "sshd_config").write_text(
        f"Port {PORT}\nHostKey {folder / 'host_key'}\nAuthorizedKeysFile {folder / 'key.pub'}\n"
        "StrictModes no\nPasswordAuthentication no\nPidFile none\nSubsystem sftp internal-sftp\n"
        f"SetEnv HOME={folder}\n"
    )
    with entered_new(), ExitStack() as stack:
        shell(
            "ip link set dev lo up; ip link add name switch up type bridge; "
            "ip address add 192.0.2.254/24 dev switch"
        )
        machines = [_machine(stack, folder, number, prelude) for number in range(1, count + 1)]
        for each in machines:
            eventually(each.listens)
        yield Rig(folder, machines)


def _machine(stack, folder, number, prelude):
    address = f"192.0.2.{number}"
    with entered_new():
        namespace = open_current()
    stack.callback(os.close, namespace)
    shell(
        f"ip link add name port{number} master switch up "
        f"type veth peer name eth0 netns {Sandbox.path_of(namespace)}"
    )
    sshd = [find_tool("sshd", "openssh-server"), "-D", "-f", folder / "sshd_config"]
    script = f"mount -t tmpfs run /run; mkdir /run/sshd; {prelude}; exec " + shlex.join(
        map(str, (*sshd, "-o", f"ListenAddress={address}"))
    )
    apart = [
        "--pid",
        "--mount-proc",
        "--kill-child",
        "--time",
        f"--monotonic={SHIFT_S * (number - 1)}",
    ]
    with entered(namespace):
        shell(
            "ip link set dev lo up; ip link set dev eth0 addrgenmode none; "
            f"ip link set dev eth0 up; ip address add {address}/24 dev eth0"
        )
        init = stack.enter_context(subprocess.Popen(["unshare", *apart, "sh", "-ec", script]))
    stack.callback(init.kill)
    return Machine(f"m{number}", address, namespace, init)
