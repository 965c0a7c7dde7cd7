import pytest

from tests.spec.samples import EXPERIMENT, TESTBED


def test_overrides_reach_every_level(read):
    experiment = read(
        EXPERIMENT,
        "duration=60s",
        "seed=2",
        "seed=3",
        "flow_defaults.rate=10Mbit/s",
        "testbed.link_defaults.queue=55",
        "cases.tree.flows.0.size=200",
        "cases.tree.flows.0.to=[r1, r3]",
        "cases.tree.expect.jitter.max=1ms",
    )
    [flow] = experiment.cases[0].flows
    assert (experiment.duration_ns, experiment.seed) == (60 * 10**9, 3)
    assert (flow.rate_bps, flow.size, flow.receivers) == (10**7, 200, ("r1", "r3"))
    assert {link.queue for link in experiment.testbed.links} == {55}
    assert experiment.testbed.name == "net"
    assert [bound.metric for bound in experiment.cases[0].expect] == ["loss", "jitter"]


def test_overrides_reach_into_short_forms(read):
    testbed = read(TESTBED, "links.0.delay=1ms", "nodes.core.loopback=10.0.0.2")
    assert [link.delay_ns for link in testbed.links[:3]] == [10**6, 10**6, 250_000]
    assert str(testbed.nodes[3].loopback) == "10.0.0.2"


def test_a_name_on_the_path_may_hold_dots(read):
    assert read(TESTBED, "nodes.s1..s2.role=router").nodes[1].role == "router"


def test_an_override_leaves_other_users_of_an_anchor_alone(read):
    text = EXPERIMENT.replace("tree:", "tree: &tree") + "  copy: *tree\n"
    cases = read(text, "cases.copy.flows.0.size=200").cases
    assert [case.flows[0].size for case in cases] == [1492, 200]


def test_an_override_replaces_a_faulty_value_in_any_letter_case(read):
    assert read(EXPERIMENT + "Duration: 10\n", "duration=1s").duration_ns == 10**9


def test_the_testbed_can_be_swapped_and_then_changed(write, read):
    write("other.yaml", TESTBED)
    testbed = read(EXPERIMENT, "testbed=other.yaml", "testbed.link_defaults.queue=5").testbed
    assert (testbed.name, testbed.links[0].queue) == ("other", 5)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("duration=60", "has no unit"),
        ("duration", "not KEY=VALUE"),
        ("duration=", "missing a value"),
        ("duration=[1s", "not valid YAML"),
        ("duraton=1s", 'did you mean "duration"?'),
        ("testbed.link_default.queue=5", 'did you mean "link_defaults"?'),
        ("cases.tre.flows.0.size=200", 'did you mean "tree"?'),
        ("cases.tree.flows.1.size=200", "use a number from 0 to 0"),
        ("cases.tree.flows.0.to=s1", "would send to itself"),
        ("flow_defaults.profile.rate=1", "is a single value"),
        ("name=../up", "cannot name a result folder"),
        ("description=\udce9", "invisible character"),
    ],
    ids=ascii,
)
def test_a_faulty_override_is_blamed_on_its_flag(problem, override, cause):
    message = problem(EXPERIMENT, override)
    assert message.startswith(f"--set {override.partition('=')[0]}: ")
    assert cause in message
