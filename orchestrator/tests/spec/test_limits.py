from pathlib import Path

import pytest

from graftlab.spec import limits
from tests.spec.samples import EXPERIMENT, with_flow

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


TOO_MUCH = {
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


@pytest.mark.parametrize("name", TOO_MUCH)
def test_a_limit_is_refused_by_name(problems, name):
    assert any(getattr(limits, name).refusal in message for message in problems(TOO_MUCH[name]()))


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
    manual = (Path(__file__).parents[3] / "docs" / "spec.md").read_text(encoding="utf-8")
    stated = [limit for limit in vars(limits).values() if isinstance(limit, limits.Limit)]
    assert [limit for limit in stated if f"| {limit.what} | {limit.most:,} |" not in manual] == []
