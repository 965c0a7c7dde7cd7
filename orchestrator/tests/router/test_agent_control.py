import json
import os
import subprocess
import sys
from ipaddress import IPv4Address as A
from ipaddress import IPv4Interface, IPv4Network
from pathlib import Path

import pytest

import graftlab
from graftlab.router.agent import control
from graftlab.router.forwarding.table import Branch, FibEntry, LabelTable, Match

INTERFACE = control.InterfaceSetup(
    "e0", 7, "02:00:00:00:00:01", 1500, (IPv4Interface("10.1.0.1/30"),)
)
ROUTER = control.RouterSetup("東京", 5, 1, "! one\n! two\n", (A("10.0.0.1"),), (INTERFACE,))
DOWN = control.TunnelStatus(2, A("10.0.0.3"), False, "no label is free", A("10.0.0.2"))
ENTRY = FibEntry((Branch("e0", A("10.1.0.2"), 0), Branch("e0", A("10.1.0.2"), None)), lookup=True)
STATUS = control.RouterStatus(
    (control.TunnelStatus(1, A("10.0.0.2"), True, label=16, route=(A("10.1.0.2"),)), DOWN),
    (control.GraftStatus("G", True, 2),),
    LabelTable(
        {17: ENTRY}, ((Match(destination=IPv4Network("232.0.0.1/32"), protocol=17), FibEntry()),)
    ),
    {"pushed": 3},
    control.MessageCounts({"Path": 2}, {"Resv": 1}, malformed=0, unsent=0),
)


def python(*arguments, **options):
    environment = {**os.environ, "PYTHONPATH": str(Path(graftlab.__file__).parents[1])}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, timeout=60, **options)


@pytest.mark.parametrize(
    "request_",
    [
        control.Start((ROUTER,)),
        control.GetStatus(),
        control.GetPending(),
        control.Configure("a", "x\ny"),
        control.Stop(),
    ],
)
def test_a_request_survives_as_one_line(request_):
    line = control.encode_request(request_)
    assert line.count(b"\n") == 1 and control.decode_request(line) == request_


@pytest.mark.parametrize(
    "answer",
    [
        control.Done(),
        control.AgentStatus({"a": STATUS}),
        control.Pending({"a": (DOWN,)}),
        control.Failure("no", bad_input=True),
    ],
)
def test_an_answer_survives_as_one_line(answer):
    line = control.encode_answer(answer)
    assert line.count(b"\n") == 1 and control.decode_answer(line) == answer


def test_the_json_is_plain():
    sent = json.loads(control.encode_request(control.Start((ROUTER,))))
    assert sent["request"] == "start"
    assert sent["routers"][0]["interfaces"][0]["addresses"] == ["10.1.0.1/30"]
    assert json.loads(control.encode_answer(control.Failure("no")))["error"] == "no"


@pytest.mark.parametrize(
    "line",
    [
        "{",
        "[]",
        '{"request": ["stop"]}',
        '{"request": "stop", "now": true}',
        '{"request": "configure", "router": "a"}',
        '{"request": "configure", "router": 1, "config": ""}',
        '{"request": "start", "routers": 3}',
    ],
)
def test_a_line_that_is_no_request(line):
    with pytest.raises(ValueError):
        control.decode_request(line)


def test_the_process_answers_each_line_and_ends_with_its_input(tmp_path):
    faulty = control.RouterSetup("a", 0, 1, "ip fitler f enable", ROUTER.addresses, ())
    requests = [control.Start((faulty,)), control.Configure("a", ""), control.GetPending()]
    lines = b"".join(map(control.encode_request, requests)) + b'junk\n\n{"request": "stop"}'
    (tmp_path / "requests").write_bytes(lines)
    with (tmp_path / "requests").open() as file:
        done = python("-m", "graftlab.router.agent", stdin=file)
    assert (done.returncode, done.stderr) == (0, b"")
    start, configure, pending, junk, stop = map(control.decode_answer, done.stdout.splitlines())
    assert start.bad_input and start.error.startswith('configuration of a:1: "fitler"')
    assert configure.bad_input and 'no router "a"' in configure.error
    assert junk.bad_input and (pending, stop) == (control.Pending({}), control.Done())


def test_the_agent_imports_only_the_standard_library():
    script = (
        "import sys; before = set(sys.modules); import graftlab.router.agent.__main__;"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    imported = set(python("-c", script, text=True, check=True).stdout.split())
    assert imported - sys.stdlib_module_names == {"graftlab"}
