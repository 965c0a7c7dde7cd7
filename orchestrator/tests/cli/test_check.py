"""`graftlab check`, as users run it."""

import json
import re
import subprocess
import sys

import pytest

from tests.support import GRAFTLAB, UNPRIVILEGED, chain, flow, graftlab, write_spec


def test_the_papers_experiment_needs_no_privilege_or_heavy_library_and_leaves_nothing(tmp_path):
    python = [*UNPRIVILEGED, sys.executable, "-X", "importtime"]
    command = [*python, *GRAFTLAB[1:], "check", "graft-1to5"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=True)
    assert "s1 -> ingress => core => graft\n      => core => egress-a -> r1\n" in done.stdout
    assert re.search(r"ingress +core +154\.223 +154 %", done.stdout)
    assert re.search(r"unicast-5to5 +125675 +125675 +35\.159", done.stdout)
    assert done.stdout.endswith("\n\ngraft-1to5 is valid.\n")
    (warning,) = re.findall(r"graft\.yaml:\d+: warning: .*|.*unlikely.*", done.stderr)
    assert '"ingress" to "core" is overloaded' in warning
    packages = set(re.findall(r"^import time:.*\| +(\w+)", done.stderr, re.MULTILINE))
    assert "yaml" in packages
    assert packages.isdisjoint({"numpy", "scipy", "pyarrow", "matplotlib", "networkx", "docker"})
    assert not list(tmp_path.iterdir())


def test_json_has_ranges_expanded_and_defaults_filled_in():
    plan = json.loads(graftlab("check", "graft", "--json", "--set", "links.2.delay=250us").stdout)
    nodes = [(node["name"], node["role"]) for node in plan["nodes"]]
    assert len(nodes) == 15 and nodes[4:6] == [("s5", "host"), ("ingress", "ingress")]
    keys = "ends", "rate_bps", "delay_s", "queue", "mtu", "metric"
    assert [[link[key] for key in keys] for link in plan["links"][5:7]] == [
        [["ingress", "core"], 10**8, 0, 110, 1500, 1],
        [["core", "graft"], 10**9, 0.00025, 110, 1500, 1],
    ]
    assert plan["cases"] == plan["warnings"] == []


def test_warnings_do_not_fail_it(tmp_path):
    testbed = chain("router", rate="10Gbit/s")
    testbed["nodes"]["island"] = "host"
    cases = {"heavy": flow("ip", rate="100Mbit/s", size=125), "cut": flow("ip", to="island")}
    done = graftlab("check", write_spec(tmp_path, testbed, cases), "--json")
    warnings = json.loads(done.stdout)["warnings"]
    assert len(warnings) == len(done.stderr.splitlines()) == 2
    assert '"island"' in warnings[0]
    assert re.search('"heavy", up to 300,000 packets a second .* unlikely to carry', warnings[1])


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_bad_spec_gets_all_its_problems_and_nothing_is_made(tmp_path, command):
    (tmp_path / "bad.yaml").write_text(
        "testbed:\n  nodes: {a: hots, b: host}\n  links: [{ends: [a, b], rate: 100}]\n"
        "cases: {one: {flows: [{from: a, to: b, delivery: ip, rate: 1Mbps}]}}\n"
    )
    done = graftlab(command, "bad.yaml", status=2, cwd=tmp_path)
    assert re.match(r'bad.yaml:2: .*did you mean "host"\?\nbad.yaml:3: .*no unit', done.stderr)
    assert not done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["bad.yaml"]


def test_a_large_sweep_is_summarised_unless_all_is_asked_for(tmp_path):
    testbed = {
        "nodes": {"s": "host", "n1..n70": "router", "r": "host"},
        "links": [
            ["s", "n1"],
            {"ends": ["n1..n69", "n2..n70"], "rate": "1Gbit/s"},
            {"ends": ["n70", "r"], "rate": "4Mbit/s"},
        ],
    }
    sweep = {"flow_defaults.rate": ["1Mbit/s", "2Mbit/s"]}
    spec = write_spec(tmp_path, testbed, {"far": flow("ip")}, sweep=sweep)
    short, whole = (graftlab("check", spec, *flags).stdout for flags in ((), ("--all",)))
    assert len(short.splitlines()) < 50 and "--all shows everything" in short
    assert re.search(r"^router +70$", short, re.MULTILINE)
    assert "s -> n1 -> n2 -> n3 ... 65 hops ... -> n69 -> n70 -> r" in short
    assert re.search(r"2Mbit/s\) +n70 +r +2\.051 +51 %", short)  # the busiest link leads
    assert (short.count("Case far"), whole.count("Case far")) == (1, 2)
    assert "n35--n36" in whole and "..." not in whole and "Shortened" not in whole
    assert all(re.search(r"1Mbit/s\) +17 +17 +0\.000", text) for text in (short, whole))
