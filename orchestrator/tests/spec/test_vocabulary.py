"""What users of Mininet, netem and containerlab type is answered with our word for it."""

import pytest

from tests.support import graftlab


def spec(node="host", link="", flow="delivery: ip"):
    return (
        f"testbed:\n  nodes: {{a: {node}, b: host}}\n  links: [{{ends: [a, b], {link}}}]\n"
        f"cases: {{x: {{flows: [{{from: a, to: b, rate: 1Mbit/s, {flow}}}]}}}}\n"
    )


@pytest.mark.parametrize(
    ("typed", "fix"),
    [
        ({"link": "bw: 10"}, 'did you mean "rate"?'),
        ({"link": "bandwidth: 10Mbit/s"}, 'did you mean "rate"?'),
        ({"link": "Latency: 5ms"}, 'did you mean "delay"?'),
        ({"link": "max_queue_size: 10"}, 'did you mean "queue"?'),
        ({"link": "rtt: 10ms"}, "half of the round trip"),
        ({"link": "reverse: {mtu: 1400}"}, "share one mtu"),
        ({"link": "rate: 1000000"}, "write 1Mbit/s"),
        ({"link": "rate: 1.5e9"}, "write 1.5Gbit/s"),
        ({"link": "rate: 100"}, "100Mbit/s or 100kbit/s"),
        ({"link": "rate: 10M"}, "write, say, 10Mbit/s"),
        ({"link": "delay: 10ms 2ms"}, "delay: 10ms and jitter: 2ms"),
        ({"link": "loss: 5"}, "write a percentage: 5%"),
        ({"link": "loss: 0.05"}, "0.05%, or 5% if it is a probability"),
        ({"node": "{kind: host}"}, 'did you mean "role"?'),
        ({"node": "{role: host, exec: ls}"}, 'did you mean "run"?'),
        ({"node": "{role: host, privateDirs: /tmp}"}, 'did you mean "private"?'),
        ({"node": "{role: host, ip: 10.0.0.1}"}, '"addresses" on its link'),
        ({"node": "OVSSwitch"}, 'did you mean "switch"?'),
        ({"flow": "delivery: ip, tool: iperf"}, 'did you mean "iperf3"?'),
    ],
)
def test_another_tools_word_gets_ours(problem, typed, fix):
    assert fix in problem(spec(**typed))


def test_an_end_that_names_an_interface(problem):
    assert 'write "a" alone' in problem("nodes: {a: host, b: host}\nlinks: [['a:eth1', b]]")


def test_a_containerlab_file_is_pointed_to_import(problem):
    assert "graftlab import" in problem("name: lab\ntopology: {nodes: {a: {kind: linux}}}")


def test_multicast_is_p2mp(write):
    done = graftlab("check", write("spec.yaml", spec(flow="delivery: multicast")), status=2)
    assert "did you mean p2mp?" in done.stderr


def test_another_tools_command_gets_ours():
    assert "`graftlab up SPEC`" in graftlab("deploy", "-t", "lab.yml", status=2).stderr
