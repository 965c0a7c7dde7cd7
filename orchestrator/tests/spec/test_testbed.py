import pytest

from graftlab.spec.model import Role
from tests.spec.samples import TESTBED, with_link


def test_ranges_fan_out_and_defaults_fill_in(read):
    testbed = read(TESTBED)
    assert testbed.name == "spec"
    assert [node.name for node in testbed.nodes] == ["s1", "s2", "edge", "core", "r1", "r2", "r3"]
    assert testbed.nodes[3].role is Role.GRAFT
    ends = ["-".join(link.ends) for link in testbed.links]
    assert ends == ["s1-edge", "s2-edge", "edge-core", "core-r1", "core-r2", "core-r3"]
    link = testbed.links[2]
    assert (link.rate_bps, link.delay_ns, link.queue, link.mtu) == (10**8, 250_000, 110, 1500)
    assert str(link.where) == "spec.yaml:9"


def test_two_ranges_pair_off(read):
    links = read(with_link("[a1..a2, b2..b3]")).links
    assert [link.ends for link in links] == [("a1", "b2"), ("a2", "b3")]


def test_a_link_can_cancel_its_defaults(read):
    defaults = "link_defaults: {rate: 1Mbit/s, delay: 1ms, loss: 1%}\n"
    [link] = read(
        with_link("{ends: [a1, b1], rate: none, delay: 0, loss: 0, queue: 0}") + defaults
    ).links
    assert (link.shaped, link.rate_bps, link.queue) == (False, None, 0)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("n08..n10", ["n08", "n09", "n10"]),
        ("n9..n10", ["n9", "n10"]),
        ("端末1 .. 端末2", ["端末1", "端末2"]),
        ("1..2", ["1", "2"]),
        ("a1..b2", ["a1..b2"]),
        ("n1..2", ["n1..2"]),
        ("St. Louis..", ["St. Louis.."]),
    ],
)
def test_only_one_prefix_with_two_numbers_is_a_range(read, text, names):
    assert [node.name for node in read(f"nodes:\n  {text}: host").nodes] == names


@pytest.mark.parametrize(
    "name",
    ["no", "on", "1:5", "010", "1e3", "null", "~", "2004-05-01", "host", "default", "x" * 300],
    ids=lambda name: name[:12],
)
def test_a_name_stays_the_text_that_was_typed(read, name):
    testbed = read(f"nodes:\n  {name}: host\n  r: router\nlinks:\n  - [{name}, r]\n")
    assert testbed.nodes[0].name == testbed.links[0].ends[0] == name
    assert type(testbed.nodes[0].name) is type(testbed.links[0].ends[0]) is str


def test_composed_and_decomposed_names_are_the_same(read):
    testbed = read("nodes: {Zu\u0308rich: router, b: router}\nlinks: [[Z\xfcrich, b]]")
    assert testbed.nodes[0].name == "Z\xfcrich"


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ("[a1, a1]", 'links "a1" to itself'),
        ("[a1..a3, a2]", 'links "a2" to itself'),
        ("[a1..a3, b1..b2]", "have 3 and 2 nodes"),
        ("[a1, b1, b2]", "must be two nodes"),
        ("a1 b1", "must be two nodes"),
        ("[a1, B1]", 'no node "B1"; did you mean "b1"?'),
        ("[a1, b1..b9]", 'no node "b4", nor 5 more of "b1..b9"'),
        ("[a1, b1..3]", "same prefix on both sides"),
        ("[a1, b3..b1]", "runs backwards"),
        ("[a1, b1..b03]", "pads its two numbers differently"),
        ("{rate: 1Mbit/s}", 'needs the key "ends"'),
        ("{end: [a1, b1]}", 'did you mean "ends"?'),
        ("{ends: [a1, b1..b2], name: x}", 'several links here would be named "x"'),
        ("{ends: [a1, b1], rate: 100}", 'rate "100" has no unit'),
        ("{ends: [a1, b1], delay: 100}", 'delay "100" has no unit'),
        ("{ends: [a1, b1], rate: 0}", "write none"),
        ("{ends: [a1, b1], rate: }", "rate is missing a value"),
        ("{ends: [a1, b1], rate: [1Mbps]}", "must be a single value"),
        ("{ends: [a1, b1], queue:5}", "put a space after the colon"),
        ("{ends: [a1, b1], queue: 1,000}", "a comma ends a value"),
        ("{ends: [a1, b1], queue: -1}", "use 0 to"),
        ("{ends: [a1, b1], mtu: 575}", "use 576 to 9600"),
        ("{ends: [a1, b1], subnet: 10.1.2.3/24}", "did you mean 10.1.2.0/24?"),
        ("{ends: [a1, b1], subnet: 10.1.2.0}", "give a prefix"),
    ],
)
def test_a_faulty_link_is_explained(problem, link, cause):
    message = problem(with_link(link))
    assert message.startswith("spec.yaml:3: ")
    assert cause in message


@pytest.mark.parametrize(
    ("node", "cause"),
    [
        ("b: trasit", 'role "trasit" is unknown; did you mean "transit"?'),
        ("b:", 'needs the key "role"'),
        ("a2: host", 'node "a2" is already declared, on line 2'),
        ('"b\\e[0m": host', r'"b\x1b[0m" holds a line break or control character'),
        ("b: {role: host, config: {text: x}}", "a host runs no router config"),
        ("b: {role: switch, loopback: 10.0.0.1}", "a switch has no address"),
        ("b: {role: router, loopback: 10.0.0.256}", "not an IPv4 address"),
        ("b1..b9: {role: router, loopback: 10.0.0.1}", 'already belongs to "b1"'),
        ("b: {role: router, loopback: 127.0.0.1}", "cannot be routed"),
        ("b: {role: router, loopback: 239.0.0.1}", "is a multicast group"),
        ("b: {role: router, config: missing.conf}", 'no config file "missing.conf"'),
        ("b: {role: router, config: {}}", "config is empty"),
        ("b: {role: router, config: {file: a, text: b}}", "both a file and text"),
        ("b: {role: router, roles: [absent]}", 'no Ansible role "absent"'),
    ],
)
def test_a_faulty_node_is_explained(problem, node, cause):
    message = problem(f"nodes:\n  a1..a3: host\n  {node}\n")
    assert message.startswith("spec.yaml:3: ")
    assert cause in message


def test_two_links_cannot_share_a_name(problem):
    text = with_link("{ends: [a1, b1], name: x}\n  - {ends: [a1, b1], name: x}")
    assert problem(text).startswith('spec.yaml:4: a link on line 3 is already named "x"')


def test_engines_are_named_as_people_write_them(read):
    testbed = read(f"{TESTBED}routing: IS-IS\nforwarding: Kernel\n")
    assert (testbed.routing, testbed.forwarding) == ("isis", "kernel")


def test_jitter_beyond_the_delay_draws_one_warning(read):
    [warning] = read(with_link("{ends: [a1, b1..b3], delay: 1ms, jitter: 2ms}")).warnings
    assert str(warning).startswith("spec.yaml:3: jitter 2 ms is more than delay 1 ms")
    assert not read(with_link("{ends: [a1, b1], delay: 1ms, jitter: 1ms}")).warnings


def test_shape_and_reference_errors_come_together(problems):
    text = TESTBED.replace("100Mbit/s", "100").replace("ingress", "ingres")
    text = text.replace("[edge, core], delay", "[edge, cor], dealy")
    assert problems(text) == [
        'spec.yaml:1: rate "100" has no unit; write, say, 100Mbit/s or 100kbit/s',
        'spec.yaml:4: role "ingres" is unknown; did you mean "ingress"?',
        'spec.yaml:9: "dealy" is not a key of a link; did you mean "delay"?',
        'spec.yaml:9: there is no node "cor"; did you mean "core"?',
    ]


def test_config_in_place_keeps_the_files_line_numbers(read):
    text = "nodes:\n  a:\n    role: graft\n    config:\n      text: |\n        one\n        two\n"
    config = read(text).nodes[0].config
    assert config.path == "spec.yaml"
    assert config.text.split("\n").index("two") + 1 == 7


@pytest.mark.parametrize(
    ("role", "key"), [("host", "forwarding_delay"), ("switch", "control_delay")]
)
def test_a_nodes_delay_is_refused_where_it_has_no_effect(problem, role, key):
    said = problem(f"nodes:\n  n:\n    role: {role}\n    {key}: 1ms\n")
    assert said.startswith("spec.yaml:4:")
    assert f"{key} has no effect" in said


@pytest.mark.parametrize("routing", ["ospf", "isis"])
def test_reroute_after_is_refused_with_a_routing_protocol(problem, routing):
    said = problem(f"routing: {routing}\nreroute_after: 0\nnodes: {{a: router}}\n")
    assert said.startswith("spec.yaml:2: reroute_after is for static routes")
