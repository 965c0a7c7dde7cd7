import json

import pytest

from graftlab.spec import resolved
from graftlab.spec.model import CaseTable, Pattern
from tests.spec.samples import EVERY_KEY, EXPERIMENT, meaning, with_flow

PAIR = "from: s1, to: r1, delivery: ip"
GOOD = f"{PAIR}, rate: 1Mbit/s"
TCP = f"{PAIR}, tool: iperf3, protocol: tcp"


def only_flow(experiment):
    [flow] = experiment.cases[0].flows
    return flow


def test_defaults(read):
    experiment = read(EXPERIMENT)
    assert (experiment.name, experiment.testbed.name) == ("spec", "net")
    assert (experiment.duration_ns, experiment.seed) == (10 * 10**9, 1)
    flow = only_flow(experiment)
    assert (flow.name, flow.senders, flow.receivers) == ("flow1", ("s1",), ("r1", "r2", "r3"))
    assert (flow.rate_bps, flow.size, flow.pattern) == (30_000_000, 1492, Pattern.CONSTANT)


def test_every_key_arrives(read):
    experiment = read(EVERY_KEY)
    assert (experiment.name, experiment.duration_ns, experiment.seed) == ("everything", 90e9, 0)
    assert experiment.tables == (CaseTable("First", ("one",)),)
    [case] = experiment.cases
    assert case.published == (("sent", 150805), ("loss_pct", 35.98228))
    flow = only_flow(experiment)
    assert (flow.on_ns, flow.off_ns, flow.grafts) == (10**8, 3 * 10**8, ("core",))
    assert (str(flow.address), flow.port, flow.source_port) == ("239.1.1.1", 5004, 6000)
    assert {bound.column: (bound.min, bound.max) for bound in case.expect + flow.expect} == {
        "loss_pct": (0.07, 33.3),
        "delay_mean_ms": (None, 0.000001),
        "delay_p50_ms": (None, 1.1),
        "delay_p99_ms": (None, 2000),
        "jitter_ms": (None, 0.25),
        "outage_ms": (None, 0),
        "duplicates": (None, 0),
        "throughput_mbps": (0.0011, None),
    }


@pytest.mark.parametrize(
    ("own", "defaults", "rate", "size"),
    [
        ("profile: dvts, size: 200", "{}", 30_000_000, 200),
        ("profile: dvts", "{rate: 1Mbit/s, size: 200}", 30_000_000, 1492),
        ("rate: 2Mbit/s", "{profile: dvts, size: 200}", 2_000_000, 200),
        ("dscp: 0", "{profile: dvts, rate: 1Mbit/s}", 1_000_000, 1492),
    ],
)
def test_keys_beat_profiles_and_flows_beat_defaults(read, own, defaults, rate, size):
    flow = only_flow(read(with_flow(f"{PAIR}, {own}", defaults)))
    assert (flow.rate_bps, flow.size) == (rate, size)


def test_any_delivery_passes_through_with_its_line(read):
    flow = only_flow(read(with_flow("from: s1, to: r1, rate: 1Mbps", "{delivery: My-Scheme}")))
    assert (flow.delivery, str(flow.delivery_where)) == ("my-scheme", "spec.yaml:2")


@pytest.mark.parametrize("spelling", ["onoff", "on/off", "On-Off"])
def test_spellings_of_onoff(read, spelling):
    flow = only_flow(read(with_flow(f"{GOOD}, pattern: {spelling}, on: 1s, off: 2s")))
    assert (flow.pattern, flow.on_ns, flow.off_ns) == (Pattern.ONOFF, 10**9, 2 * 10**9)


def test_a_flow_can_leave_the_default_bursts(read):
    text = with_flow(f"{GOOD}, pattern: poisson", "{pattern: onoff, on: 1s, off: 1s}")
    assert only_flow(read(text)).on_ns == 0


def test_default_burst_times_that_nothing_uses_are_refused(problem):
    assert problem(with_flow(GOOD, "{on: 1s}")).startswith('spec.yaml:2: "on" has no effect')


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("from: s1, to: r1, rate: 1Mbps", 'has no "delivery"'),
        ("from: s1, to: r1, rate: 1Mbps, delivry: ip", 'did you mean "delivery"?'),
        (PAIR, 'has no "rate"'),
        (f"{PAIR}, profile: dvt", 'did you mean "dvts"?'),
        (GOOD.replace("r1", "core"), '"core" has the role graft; flows run between hosts'),
        (GOOD.replace("r1", "[]"), '"to" is empty'),
        (GOOD.replace("r1", "s1..s2"), '"s1" would send to itself'),
        (GOOD.replace("r1", "[r1..r3, r2]"), '"s1" would send to "r2" twice'),
        (GOOD.replace("s1", "s1..s2"), "2 senders cannot pair off with 1"),
        (f"{GOOD}, size: 45", "use 46 to 9600"),
        (f"{GOOD}, dscp: 64", "use 0 to 63"),
        (f"{GOOD}, pattern: onoff, on: 1s", 'needs "off"'),
        (f"{GOOD}, pattern: onof, on: 1s, off: 1s", 'did you mean "onoff"?'),
        (f"{GOOD}, pattern: onoff, on: 0s, off: 1s", "use more than 0s"),
        (f"{GOOD}, on: 1s", "no effect without pattern: onoff"),
        (f"{GOOD}, grafts: [edge]", "only the roles graft and router replicate"),
        (f"{GOOD}, grafts: [core, core]", '"core" twice'),
        (f"{GOOD}, protocol: tcp", "the probe sends only UDP; add tool: iperf3"),
        (f"{GOOD}, family: ipv6, size: 60", "at least 66"),
        (f"{GOOD}, tool: iperf, protocol: tcp", 'did you mean "iperf3"?'),
        (f"{PAIR}, tool: iperf3", 'has no "rate"'),
        (f"{PAIR}, rate: none", "only TCP can do without a rate"),
        (f"{GOOD}, tool: iperf3, pattern: poisson", "iperf3 cannot send pattern poisson"),
        (f"{TCP}, size: 127", "use 128 or more"),
        (f"{TCP}, expect: {{loss: {{max: 1%}}}}", "does not measure loss over TCP"),
        (f"{GOOD}, tool: iperf3, expect: {{outage: {{max: 1s}}}}", "not measure outage over UDP"),
        (f"{GOOD}, background: maybe", "use true or false"),
        (f"{GOOD}, background: true", "its row would be empty"),
        (f"{GOOD}, expect: {{loss: 1%}}", "keys from min, max"),
        (f"{GOOD}, expect: {{loss: {{}}}}", "has no bound"),
        (f"{GOOD}, expect: {{loss: {{min: 2%, max: 1%}}}}", "min above its max"),
        (f"{GOOD}, expect: {{jitter: {{max: 5}}}}", "has no unit"),
        (f"{GOOD}, name: flow2}}, {{{GOOD}", 'already named "flow2"'),
    ],
)
def test_a_faulty_flow_is_explained(problem, keys, cause):
    message = problem(with_flow(keys))
    assert message.startswith("spec.yaml:4: ")
    assert cause in message


@pytest.mark.parametrize(
    ("own", "defaults", "rate"),
    [(TCP, "{}", 0), (TCP, "{rate: 1Mbps}", 10**6), (f"{TCP}, rate: none", "{rate: 1Mbps}", 0)],
)
def test_tcp_is_paced_only_by_a_rate_and_resolves_to_itself(read, own, defaults, rate):
    spec = read(with_flow(f"{own}, background: true}}, {{{GOOD}", defaults))
    flow = spec.cases[0].flows[0]
    assert (flow.tool, flow.protocol, flow.rate_bps, flow.background) == (
        "iperf3",
        "tcp",
        rate,
        True,
    )
    assert meaning(read(json.dumps(resolved(spec)))) == meaning(spec)


def test_a_case_bounds_only_what_its_counted_flows_measure(read, problem):
    def case(probe):
        flows = f"[{{{TCP}}}, {{{GOOD}, background: {probe}}}]"
        return f"testbed: net\ncases: {{one: {{flows: {flows}, expect: {{jitter: {{max: 1s}}}}}}}}"

    assert [bound.metric for bound in read(case("false")).cases[0].expect] == ["jitter"]
    assert "does not measure jitter over TCP; bound throughput" in problem(case("true"))


def test_senders_may_share_a_receiver(read):
    flow = only_flow(read(with_flow("from: s1..s2, to: [r1, r1], delivery: ip, rate: 1Mbps")))
    assert (flow.senders, flow.receivers) == (("s1", "s2"), ("r1", "r1"))


def test_a_table_names_real_cases(problem):
    message = problem(EXPERIMENT + "tables: [{title: T, cases: [tre]}]")
    assert message == 'spec.yaml:8: there is no case "tre"; did you mean "tree"?'


def test_faults_of_both_files_come_together(write, problems):
    write("testbeds/net.yaml", "nodes:\n  s1: hots\n  r1..r2: host\n")
    found = problems(EXPERIMENT + "duration: 10\n")
    places = [message.partition(": ")[0] for message in found]
    assert places == ["spec.yaml:6", "spec.yaml:8", "testbeds/net.yaml:2"]


def test_a_missing_testbed_does_not_condemn_each_node(problem):
    message = problem(EXPERIMENT.replace("net", "nett"))
    assert message == 'spec.yaml:1: there is no testbed "nett"; did you mean "net"?'


def test_count_makes_that_many_flows(read):
    experiment = read(with_flow(f"{GOOD}, name: tv, count: 3"))
    assert [flow.name for flow in experiment.cases[0].flows] == ["tv-1", "tv-2", "tv-3"]
    assert meaning(read(json.dumps(resolved(experiment)))) == meaning(experiment)
    by_default = read(with_flow(GOOD), "flow_defaults.count=2")
    assert [flow.name for flow in by_default.cases[0].flows] == ["flow1-1", "flow1-2"]


def test_counted_flows_cannot_share_a_port(problem):
    assert "each of the 2 flows needs its own port" in problem(
        with_flow(f"{GOOD}, count: 2, port: 5004")
    )
