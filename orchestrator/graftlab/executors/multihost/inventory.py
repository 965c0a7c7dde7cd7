"""Turns the facts that roles/machine has gathered into a way to reach each machine."""

import re
import shlex
import socket
from collections.abc import Mapping, Sequence
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Any

from graftlab.errors import Location
from graftlab.executors.multihost.lab.tunnels import Endpoint
from graftlab.frozen import frozen
from graftlab.plan import Network
from graftlab.spec.parse.files.document import Text
from graftlab.spec.parse.names import DeclaredNodes
from graftlab.spec.problems import ProblemLog, quote

Facts = Mapping[str, Any]

_PROGRAM = ("-P", "-m", "graftlab.executors.multihost")
# ssh keeps the first value of an option. A shared connection would outlive the study.
_FORCED_OPTIONS = (
    "ControlMaster=no",
    "ControlPath=none",
    "BatchMode=yes",
    "RequestTTY=no",
    "LogLevel=ERROR",
)
_DEFAULT_OPTIONS = ("ServerAliveInterval=5", "ServerAliveCountMax=4")


@frozen
class Machine:
    endpoint: Endpoint
    command: tuple[str, ...]  # starts the worker there
    pins: tuple[str, ...]  # names and ranges of the nodes that it must have


def machines_of(found: Sequence[Facts], where: Location) -> list[Machine]:
    problems, machines = ProblemLog(), []
    for facts in found:
        try:
            endpoint = Endpoint(facts["name"], _address(facts, alone=len(found) == 1), _port(facts))
            machines.append(Machine(endpoint, _command(facts), _pins(facts["nodes"])))
        except ValueError as error:
            problems.error(where, f"machine {facts['name']}: {error}")
    problems.raise_if_any()
    ends = [each.endpoint for each in machines]
    if len({each.port for each in ends}) > 1:
        problems.error(where, "the machines differ in graftlab_port; give them all the same")
    if len({each.address.version for each in ends}) > 1:
        fix = "set graftlab_address to one kind"
        problems.error(where, f"some addresses are IPv4 and some IPv6; {fix}")
    problems.raise_if_any()
    return machines


def pins_of(machines: Sequence[Machine], network: Network, where: Location) -> dict[str, int]:
    problems = ProblemLog()
    roles = {name: node.spec.role for name, node in network.nodes.items()}
    directory = DeclaredNodes(roles, problems, complete=True)
    pins: dict[str, int] = {}
    for number, machine in enumerate(machines):
        origin = Location(f"{where}: graftlab_nodes of {machine.endpoint.name}")
        for name in directory.find(Text(each, origin).tidy() for each in machine.pins) or ():
            if pins.setdefault(name, number) != number:
                other = machines[pins[name]].endpoint.name
                problems.error(origin, f"{quote(name)} is pinned to {other} too; remove one")
    problems.raise_if_any()
    return pins


def _address(facts: Facts, *, alone: bool) -> IPv4Address | IPv6Address:
    given = str(facts["address"])
    fix = "set graftlab_address to the one at which the other machines reach it"
    try:
        found = socket.getaddrinfo(given, None, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        raise ValueError(f"{quote(given)} gives no IP address; {fix}") from None
    address = min((ip_address(each[4][0]) for each in found), key=lambda each: each.version)
    if address.is_multicast or address.is_unspecified or (address.is_loopback and not alone):
        raise ValueError(f"{address} is no address for a tunnel; {fix}")
    return address


def _port(facts: Facts) -> int:
    text = str(facts["port"])
    if not (re.fullmatch(r"[0-9]{1,5}", text) and 0 < int(text) < 1 << 16):
        raise ValueError(f"graftlab_port {quote(text)} is no UDP port; use 1 to 65535")
    return int(text)


def _pins(given: object) -> tuple[str, ...]:
    listed = given.split(",") if isinstance(given, str) else given
    if not isinstance(listed, list) or not all(isinstance(each, str) for each in listed):
        raise ValueError("graftlab_nodes must list names or ranges; put each name in quotes")
    return tuple(filter(str.strip, listed))


def _command(facts: Facts) -> tuple[str, ...]:
    command = [*_become(facts["become"]), facts["python"], *_PROGRAM]
    match facts["connection"]:
        case "local":
            return tuple(command)
        case "ssh":
            return (*_ssh(facts["ssh"]), shlex.join(["exec", *command]))
        case other:
            raise ValueError(f"ansible_connection {other} cannot carry a lab; use ssh or local")


def _become(become: Facts | None) -> list[str]:
    if not become:
        return []
    method = become["method"]
    if method not in ("sudo", "doas"):
        raise ValueError(f"ansible_become_method {method} cannot start a lab; use sudo or doas")
    flags = shlex.split(become["become_flags"] or "")
    return [become["become_exe"] or method, *flags, "-n", "-u", become["become_user"] or "root"]


def _ssh(options: Facts) -> list[str]:
    """Builds the command as Ansible would, but without compression, which takes CPU time."""
    argv = [options["ssh_executable"], *(f"-o{each}" for each in _FORCED_OPTIONS)]
    argv += (each for each in shlex.split(options["ssh_args"] or "") if each != "-C")
    if not options["host_key_checking"]:
        argv.append("-oStrictHostKeyChecking=no")
    for flag, name in (("-p", "port"), ("-l", "remote_user"), ("-i", "private_key_file")):
        if options[name]:
            argv += flag, str(options[name])
    argv.append(f"-oConnectTimeout={options['timeout']}")
    for name in ("ssh_common_args", "ssh_extra_args"):
        argv += shlex.split(options[name] or "")
    return [*argv, *(f"-o{each}" for each in _DEFAULT_OPTIONS), "--", options["host"]]
