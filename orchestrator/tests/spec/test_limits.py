import resource
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest

from graftlab.errors import SpecError
from graftlab.registry import features
from graftlab.spec import limits
from graftlab.study.schedule import prepare
from tests.spec.samples import EXPERIMENT, with_flow
from tests.support import graftlab

FLOW = "{from: s1, to: r1, delivery: ip, rate: 1Mbps}"


def alias_bomb():
    levels = [f"x-{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 12)]
    return "\n".join(["x-0: &a0 x", *levels, "nodes: *a11"])


def cases(count, flows):
    rest = "".join(f"  c{number}: *c\n" for number in range(1, count))
    return f"testbed: net\ncases:\n  c0: &c {{flows: [{', '.join([FLOW] * flows)}]}}\n{rest}"


def long_configs():
    nodes = "".join(f"  n{number}: *n\n" for number in range(100))
    return "\n" * 10**6 + f"nodes:\n  a: &n {{role: graft, config: {{text: x}}}}\n{nodes}"


def star(hosts, flows, events="[]", more=""):
    testbed = f"{{nodes: {{h1..h{hosts}: host, x: router}}, links: [[x, h1..h{hosts}]]}}"
    defaults = "flow_defaults: {delivery: p2mp, rate: 1bit/s}"
    case = f"{{flows: {flows}, events: {events}}}"
    return f"testbed: {testbed}\n{defaults}\n{more}\ncases:\n  c: &c {case}\n"


def sweep(key, unit=""):
    return f"sweep: {{{key}: [{', '.join(f'{n}{unit}' for n in range(1, 1001))}]}}"


ONE = "{from: h1, to: h2}"
DEEP = ", ".join(f"x{n}: x{n + 1}" for n in range(300, 0, -1))
TOO_MUCH = {
    "SIZE": lambda: star(5000, f"[{ONE}]", more=sweep("duration", "s")),
    "CASE_NODES": lambda: star(5000, f"[{ONE}]") + "".join(f"  c{n}: *c\n" for n in range(999)),
    "PAIRS": lambda: star(5000, "[{members: h1..h5000}]"),
    "FLOW_EVENTS": lambda: star(5000, f"[{f'{ONE},' * 500}]", "[{at: 1s, node_up: h1..h5000}]"),
    "EVENTS": lambda: star(5000, f"[{ONE}]", f"[{'{at: 1s, link_up: [x, h1..h5000]},' * 21}]"),
    "HIERARCHY": lambda: f"nodes: {{x1..x301: router}}\nhierarchy: {{{DEEP}}}",
    "PLANES": lambda: star(2, f"[{ONE}]", more=f"planes: {dict.fromkeys(range(95), '')}"),
    "FILE_BYTES": lambda: b"#" * (limits.FILE_BYTES.most + 1),
    "NESTING": lambda: '{"nodes": ' + "[" * 100_000,
    "ENTRIES": lambda: "links: [" + "[]," * 40_001 + "]",
    "VALUES": alias_bomb,
    "RANGE": lambda: "nodes: {n1..n999999999999: host}",
    "NAMES": lambda: f"nodes:\n  ? {'n' * 10_000}1..{'n' * 10_000}9999\n  : host",
    "NODES": lambda: "nodes: {a1..a6000: host, b1..b6000: host}",
    "LINKS": lambda: "nodes: {a1..a9000: host, b: router}\nlinks:\n" + "- [a1..a9000, b]\n" * 5,
    "CONFIG": long_configs,
    "CASES": lambda: cases(1001, 1),
    "FLOWS": lambda: cases(101, 200),
    "STREAM_PACKETS": lambda: EXPERIMENT.replace("profile: dvts", "rate: 1Tbit/s, size: 46"),
    "CASE_PACKETS": lambda: EXPERIMENT.replace("profile: dvts", "rate: 140Gbit/s, size: 46"),
    "PROBLEMS": lambda: "nodes:\n" + "".join(f"  n{number}: hots\n" for number in range(500)),
}


def home_of(name):
    """The module that defines a limit, and the limit's name there."""
    owners = {"HIERARCHY": "mrt", "PLANES": "mrp", "VISITS": "mobility", "MOVES": "mobility"}
    if name in owners:
        return import_module(f"graftlab.features.{owners[name]}.spec.model"), f"{name}_LIMIT"
    return limits, name


@pytest.mark.parametrize("name", TOO_MUCH)
def test_a_limit_is_refused_by_name(problems, name):
    assert any(getattr(*home_of(name)).refusal in message for message in problems(TOO_MUCH[name]()))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("CONFIG", f"config: {{text: {'a' * 10_000}}}"),
        ("CONFIG", f"frr: {{text: {'a' * 10_000}}}"),
        ("NAMES", f"run: {'a' * 10_000}"),
    ],
    ids=["config", "frr", "run"],
)
def test_text_counts_once_for_each_node_of_its_range(problem, name, keys):
    text = f"nodes: {{x1..x9000: {{role: router, {keys}}}}}"
    assert getattr(limits, name).refusal in problem(text)


def test_a_path_counts_once_for_each_receiver(problem):
    flow = "[{from: h1, to: h2..h5000, paths: {h2..h5000: [" + "x," * 300 + "]}}]"
    assert limits.NAMES.refusal in problem(star(5000, flow))


def test_members_that_pick_a_few_peers_are_not_squared(read):
    assert read(star(5000, "[{members: h1..h5000, delivery: random, peers: 4}]")).cases


ROAMING = "mobility: dfp\nroaming: {rate: 1/s}"


@pytest.mark.parametrize(
    ("name", "most", "more"),
    [
        ("PLANNED", 50, sweep("duration", "s").partition(", 9s")[0] + "]}"),
        ("DISTANCES", 50, ""),
        ("VISITS", 9, ROAMING),
        ("MOVES", 49, ROAMING),
    ],
)
def test_planning_stops_at_a_limit(read, monkeypatch, name, most, more):
    text = star(5, "[{from: h1, to: h2..h5, delivery: ip}]", more=more)
    spec = read(text.replace("x: router", "x: router, y: router").replace("]]", "], [x, y]]", 1))
    assert prepare(spec).plans
    monkeypatch.setattr(*home_of(name), lowered := replace(getattr(*home_of(name)), most=most))
    with pytest.raises(SpecError, match=lowered.refusal):
        prepare(spec)


def test_upgrade_takes_any_k_and_refuses_a_search_that_would_not_end(write):
    assert "greedy" in graftlab("upgrade", "schemes-compared", "-k", 10**18, "--afresh").stdout
    testbed = (
        "{nodes: {h1..h300: host, x1..x300: router}, links: [[h1..h300, x1..x300], [x1, x2..x300]]}"
    )
    flow = "{from: h1, to: h2..h300, delivery: p2mp, rate: 1bit/s}"
    spec = write("wide.yaml", f"testbed: {testbed}\ncases: {{c: {{flows: [{flow}]}}}}")
    assert limits.UPGRADE_STEPS.refusal in graftlab("upgrade", spec, "-k", 300, status=2).stderr


def test_check_refuses_within_a_gigabyte(write):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

    done = graftlab("check", write("a.yaml", TOO_MUCH["PAIRS"]()), status=2, preexec_fn=cap)
    assert done.stderr == f"a.yaml:5: {limits.PAIRS.refusal}\n"


def test_the_longest_stream_is_one_packet_short_of_2_to_the_32(read, problem):
    text = with_flow("from: s1, to: r1, delivery: ip, rate: 800Gbit/s, size: 100")
    assert read(text, "duration=4294967295ns").duration_ns == 2**32 - 1
    assert "4,294,967,296 is over the limit" in problem(text, "duration=4294967296ns")


def test_a_fault_that_aliases_repeat_is_reported_once(problem):
    links = "links:\n- &l {ends: [a, b], dealy: 1ms}\n" + "- *l\n" * 6000
    assert 'did you mean "delay"?' in problem("nodes: {a: host, b: host}\n" + links)


def test_a_typo_among_thousands_of_nodes_gets_its_hint(problem):
    text = "nodes: {node1..node9999: router}\nlinks: [[node1, node5000x]]"
    assert 'did you mean "node5000"?' in problem(text)


def test_the_manual_states_each_limit():
    manual = (Path(__file__).parents[3] / "docs" / "reference" / "spec.md").read_text(
        encoding="utf-8"
    )
    models = [f"graftlab.features.{name}.spec.model" for name, f in features().items() if f.keys]
    values = [v for module in (limits, *map(import_module, models)) for v in vars(module).values()]
    stated = [limit for limit in values if isinstance(limit, limits.Limit)]
    assert [limit for limit in stated if f"| {limit.what} | {limit.most:,} |" not in manual] == []
