"""Fuzz targets for text: statements, requests, quantities, specs and other tools' topologies."""

import json
import socket
import subprocess
from contextlib import ExitStack, closing, contextmanager
from functools import cache, partial
from ipaddress import IPv4Address, IPv4Interface
from itertools import count
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from graftlab.errors import SpecError
from graftlab.linux.netns import entered_new
from graftlab.router.agent.client import ADDRESS
from graftlab.router.agent.control import InterfaceSetup, RouterSetup
from graftlab.router.agent.management import ManagementSocket
from graftlab.router.agent.requests import all_topics
from graftlab.router.agent.router import Router
from graftlab.router.config import language
from graftlab.router.config.grammars import grammars
from graftlab.router.config.language import RunningConfig
from graftlab.router.config.model import RouterConfig
from graftlab.router.config.values import VALUES, StatementError
from graftlab.router.forwarding.ebpf import EbpfEngine
from graftlab.runtime.clock import RealClock
from graftlab.runtime.lines import is_readable
from graftlab.runtime.loop import Loop
from graftlab.spec import units
from graftlab.spec.authoring.testbed_file import testbed_text as text_of
from graftlab.spec.importers import import_topology
from graftlab.spec.parse.loader import load
from tests.fuzz.damage import Session, Target
from tests.importers.samples import SAMPLES
from tests.router.configs import graft, ip_filter, tunnel
from tests.support import CHECKOUT

# Tried for each value of each statement, so that a new grammar is fuzzed automatically.
_VALUES = (
    *("eth0", "1", "16", "20", "0.5", "udp", "ab", "239.1.0.1", "100.127.0.1", "10.0.0.1"),
    *(
        "10.1.0.2",
        "10.9.0.0/16",
        "fd00::2",
        "on-demand",
        "ordered",
        "conservative",
        "own",
        "ipv4",
        "delay",
        "request",
        "100000",
        "256",
    ),
)


def _text(data):
    return data.decode(errors="surrogateescape")


def _statement(words, grammar, rng):
    def fits(read, value):
        try:
            read(value)
        except StatementError:
            return False
        return True

    readers = {**VALUES, **grammar.values}
    for word in words.split():
        good = [each for each in _VALUES if word in readers and fits(readers[word], each)]
        yield good[0] if word in ("NAME", "TUNNEL") else rng.choice(good or [word])


@cache
def configurations():
    """Returns some whole configurations, then each statement: alone, in its group, and negated."""
    rng = Random(1)
    whole = ip_filter("f", "232.0.0.1") + tunnel(1, "10.0.0.1", "10.1.0.2", ["f"], ["10.1.0.2"])
    found = [whole, whole + graft("g", "10.1.0.2", "10.0.0.1", 4, [1]), "mpls ldp enable"]
    found.append("mobility host 10.1.0.2\nmobility port eth0\nmobility dfp address 100.127.0.1")
    found.append("mrt group 239.1.0.1 root 10.0.0.1\nmrt group 239.1.0.1 gateway eth0")
    bier = ("labels 100 101", "bfr-id 1", "neighbour 10.1.0.2 label 20")
    lines = [f"bier sub-domain 0 {each}" for each in (*bier, "neighbour 10.1.0.2 bfr-ids 2-4,300")]
    found.append("\n".join([*lines, "bier flow 10.1.0.2 239.1.0.1 sub-domain 0 bfr-ids 1,300"]))
    for grammar in grammars():
        for prefix, settings in grammar.syntax.values():
            lines = [" ".join(_statement(f"{prefix} {t}", grammar, rng)) for t in settings.values()]
            found += [*lines, "\n".join(lines), f"no {rng.choice(lines)}"]
            found.append("no " + " ".join(_statement(prefix, grammar, rng)))
    return [each.encode() for each in found]


@contextmanager
def _language(shared):
    theirs = [path.read_bytes() for path in sorted(shared.glob("paper/*.conf"))] if shared else []
    turns, running = count(), RunningConfig()

    def take(data):
        nonlocal running
        running = running if next(turns) % 20 else RunningConfig()
        try:
            edited = running.edited(_text(data).split("\n"))
            language.build_partial(edited.statements)
            running = edited
            language.parse(_text(data), "fuzz")
        except SpecError:
            return False
        return True

    yield Session([*configurations(), *theirs], take)


@contextmanager
def _real_router():
    """Runs a real router alone in a new namespace, and yields a function that sends requests."""
    with entered_new(), ExitStack() as stack:
        mac = "02:00:00:00:00:01"
        commands = (
            f"link add name eth0 index 100 address {mac} up type veth peer name far",
            *("link set dev far up", "link set dev lo up", "address add 10.0.0.1/32 dev lo"),
            *("address add 10.1.0.1/24 dev eth0", "route add default via 10.1.0.2"),
        )
        subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)
        link = InterfaceSetup("eth0", 100, mac, 1500, (IPv4Interface("10.1.0.1/24"),))
        own = IPv4Address("10.0.0.1"), link.addresses[0].ip
        engine, loop = EbpfEngine(), Loop(RealClock())
        stack.callback(engine.program.close)
        router = Router(RouterSetup("r", None, 1, "", own, (link,)), lambda: engine, loop)
        stack.enter_context(router.opened)
        stack.enter_context(closing(ManagementSocket(router)))
        router.configure([], RouterConfig(), loop.clock.now())
        client = stack.enter_context(socket.socket(socket.AF_UNIX))
        client.connect(ADDRESS)
        client.setblocking(False)

        def ask(line):
            client.sendall(line + b"\n")
            answer = b""
            while not answer.endswith(b"\n"):
                loop.turn(0)
                router.settle(loop.clock.now())
                answer += client.recv(1 << 20) if is_readable(client) else b""
            return json.loads(answer)

        yield ask


def _request(kind, **fields):
    return json.dumps({"request": kind, **fields}).encode()


@contextmanager
def _configuring(_shared):
    turns = count()
    with _real_router() as ask:

        def take(data):
            lines, replace = _text(data).split("\n"), next(turns) % 20 == 0
            if done := ask(_request("configure", lines=lines, replace=replace))["ok"]:
                for topic in all_topics():
                    answer = ask(_request("show", topic=topic))
                    assert answer["ok"], answer
            return done

        yield Session(configurations(), take)


@contextmanager
def _requests(_shared):
    seeds = [_request("show", topic=topic, id=n) for n, topic in enumerate(all_topics())]
    for text in map(_text, configurations()[::8]):
        seeds.append(_request("configure", lines=text.split("\n"), replace=True, id="a"))
        seeds.append(_request("complete", words=text.split()[:3]))

    with _real_router() as ask:

        def take(data):
            line = data.replace(b"\n", b" ")[:50_000]
            return bool(line.strip()) and b"subscribe" not in line and ask(line)["ok"]

        yield Session([*seeds, _request("topics")], take)


@contextmanager
def _units(_shared):
    whole_number = partial(units.parse_integer, least=0, most=10**15)
    readers = units.parse_rate, units.parse_time, units.parse_loss, units.parse_figure, whole_number

    def understood(read, text):
        try:
            return read(text) >= 0
        except ValueError as error:
            assert str(error).startswith('"'), "the message is Python's, not ours"
            return False

    seeds = ["100Mbit/s", "1.5 Gbps", "2e3 kb/s", "250 µs", "1.5min", "0.5 %", "010", "14.1"]
    yield Session(
        [each.encode() for each in seeds],
        lambda data: any([understood(read, _text(data)) for read in readers]),  # noqa: C419
    )


@contextmanager
def files(seeds, read, shared):
    with TemporaryDirectory() as folder:
        path = Path(folder, "input")

        def take(data):
            path.write_bytes(data)
            try:
                return read(path)
            except SpecError:
                return False

        yield Session(seeds(shared), take)


def _topologies(shared):
    theirs = shared.glob("topologies/*ml") if shared else ()
    paths = [CHECKOUT / "docs/examples/japan.graphml", *sorted(theirs)]
    small = (path.read_bytes() for path in paths if path.stat().st_size < 8000)
    return [*(SAMPLES[name].encode() for name in ("gml", "graphml", "containerlab")), *small]


def _samples(*names):
    return lambda _shared: [SAMPLES[name].encode() for name in names]


def _import(path):
    """Checks that what `import` prints is a testbed that loads."""
    made = path.with_name("testbed.yaml")
    topology = import_topology(path, hosts=True, units={"rate": "Mbit/s"})
    made.write_text(text_of(topology, {}), encoding="utf-8")
    try:
        return bool(load(made))
    except SpecError as error:
        raise AssertionError(f"the imported testbed is refused: {error}") from None


def _specs(_shared):
    return [path.read_bytes() for path in sorted(CHECKOUT.glob("[et]*s/*.yaml"))]


TARGETS = {
    "language": Target(_language, "router", is_text=True),
    "configuring": Target(_configuring, "router", is_text=True, needs_root=True),
    "json-interface": Target(_requests, "router", is_text=True, needs_root=True),
    "units": Target(_units, "spec", is_text=True),
    "importers": Target(partial(files, _topologies, _import), "spec", is_text=True),
    **{
        name: Target(partial(files, _samples(*samples), _import), "spec", is_text=True)
        for name, samples in {
            "node-link": ["node-link"],
            "repetita": ["repetita"],
            "rocketfuel": ["intra", "cch"],
            "netlab": ["netlab"],
        }.items()
    },
    "specs": Target(partial(files, _specs, lambda path: bool(load(path))), "spec", is_text=True),
}
