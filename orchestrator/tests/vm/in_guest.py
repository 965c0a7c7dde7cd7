"""What the tests do inside the VM. It imports little, as the processor there is slow."""

import json
import os
import re
import socket
import struct
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from graftlab.errors import HostError, Location, SpecError
from graftlab.lab.lab import running
from graftlab.linux.netns import entered
from graftlab.measure.case import measure
from graftlab.router.agent import control

IP_RECVTTL, IP_MTU_DISCOVER, IP_PMTUDISC_PROBE = 12, 10, 3


def mpls_routes(lab):
    return {
        name: json.loads(_output(lab, name, "ip", "-j", "-M", "route") or "[]")
        for name, node in lab.network.nodes.items()
        if node.spec.role.is_router
    }


def _output(lab, node, *argv):
    with entered(lab.namespaces[node]):
        return subprocess.run(argv, check=True, capture_output=True, text=True).stdout


def measure_and_look(plan):
    """Returns the measurement, with each router's MPLS routes and each node's qdiscs."""
    seen = {}

    @contextmanager
    def looked_at():
        with running(plan.network, plan.cases[0]) as lab:
            seen["engines"], seen["routes"] = lab.engines, mpls_routes(lab)
            if "netem" in lab.engines.links:
                seen["qdiscs"] = {n: _output(lab, n, "tc", "qdisc") for n in lab.network.nodes}
            yield lab

    with looked_at() as lab:
        return measure(lab, plan.spec.duration_ns, lambda _: None), seen


def _socket(lab, node, *kind):
    with entered(lab.namespaces[node]):
        made = socket.socket(*kind)
    made.settimeout(60)
    return made


def _address(lab, node):
    return str(lab.network.nodes[node].interfaces[0].addresses[0].ip)


def _ttl_on_arrival(lab, address):
    udp = (socket.AF_INET, socket.SOCK_DGRAM)
    with _socket(lab, "s", *udp) as sender, _socket(lab, "r", *udp) as receiver:
        receiver.setsockopt(socket.IPPROTO_IP, IP_RECVTTL, 1)
        receiver.bind((address, 7000))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 64)
        sender.sendto(b"?", (address, 7000))
        return struct.unpack("i", receiver.recvmsg(1, 64)[1][0][2])[0]


def _transfer(lab, content):
    with _socket(lab, "r") as server, _socket(lab, "s") as client, ThreadPoolExecutor() as pool:
        server.bind((_address(lab, "r"), 8000))
        server.listen()
        client.connect(server.getsockname())
        with server.accept()[0] as peer:
            peer.settimeout(60)
            pool.submit(client.sendall, content)
            return peer.makefile("rb").read(len(content))


def _counters(lab):
    return {name: status.counters for name, status in lab.agents.status().items()}


def ping_and_transfer(plan):
    """Sends a full-sized ping, a TCP transfer and a datagram to read the TTL, from s to r."""
    with running(plan.network, plan.cases[0]) as lab:
        target, content = _address(lab, "r"), os.urandom(100_000)
        ping = _output(lab, "s", "ping", "-c1", "-W60", "-Mdo", "-s1472", target)
        return {
            "replies": int(re.search(r"(\d+) received", ping)[1]),
            "after_ping": _counters(lab),
            "intact": _transfer(lab, content) == content,
            "after_tcp": _counters(lab),
            "ttl": _ttl_on_arrival(lab, target),
            "routes": mpls_routes(lab),
        }


def send_bad_input(plan):
    """Sends the transit router b frames to drop and a filter to refuse, and ends its LSP."""
    with running(plan.network, plan.cases[0]) as lab:
        (label,) = lab.agents.status()["b"].table.labels
        out, into = lab.network.links[1].interfaces
        header = bytes.fromhex((into.mac + out.mac).replace(":", "") + "8847")
        with _socket(lab, "a", socket.AF_PACKET, socket.SOCK_RAW) as raw:
            for top, ttl in [(label, 1), (label ^ 1, 64), (label ^ 1, 64)]:
                shim = struct.pack("!I", top << 12 | 1 << 8 | ttl)
                raw.sendto(header + shim + b"\x45" + bytes(45), (out.name, 0))
        seen = {"counters": _counters(lab)["b"]}

        request = control.Configure("b", "!\nip filter f enable\n")
        answer = lab.nodes.agents[0].process.ask(control.encode_request(request).decode().strip())
        seen["answer"] = control.decode_answer(answer)

        lab.agents.stop()
        deadline = time.monotonic() + 60
        while any((routes := mpls_routes(lab)).values()) and time.monotonic() < deadline:
            time.sleep(0.1)
        return seen | {"routes": routes}


def fail(kind):
    raise {
        "spec": SpecError.at(Location("a.yaml", 3), "wrong"),
        "host": HostError("lacking"),
        "bug": KeyError("ours"),
    }[kind]
