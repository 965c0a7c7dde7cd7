import pytest

from graftlab.lab.nodes.roles import agent_config
from graftlab.plan import plan_network
from graftlab.router.config.language import merge, parse

from .build import flow, net, paper, planned, problems

PAPER_LOOPBACKS = {
    "ingress": "10.0.0.1",
    "graft": "10.0.0.2",
    "egress-a": "10.0.0.3",
    "egress-b": "10.0.0.4",
}


def tunnel(source, destination, *more):
    lines = [f"address source {source}", f"address destination {destination}", *more]
    return "interface tunnel 1 enable\n" + "".join(
        f"interface tunnel 1 tunnel mpls {line}\n" for line in lines
    )


def graft(name, source, destination, tunnel_id):
    lines = [f"source {source}", f"destination {destination}", f"tunnel-id {tunnel_id}"]
    lines = ["enable", "outgoing-lsp interface tunnel 1", *(f"incoming-lsp {x}" for x in lines)]
    return "".join(f"mpls multicast {name} {line}\n" for line in lines)


def test_the_papers_figures_fit_unchanged(shared_data):
    files = {"graft": "figure4-graft.conf", "ingress": "figure5-ingress.conf"}
    configs = {name: (shared_data / "paper" / file).read_text() for name, file in files.items()}
    testbed = paper(loopbacks=PAPER_LOOPBACKS, configs=configs)
    network, case = planned(testbed, flow("s1", "r1 r4", "manual", "192.168.1.1"))
    assert network.warnings == case.warnings == ()
    for name, text in configs.items():
        assert parse(agent_config(network.nodes[name], case.setups[name]), "") == parse(text, "")


def test_generated_configuration_keeps_clear_of_the_nodes_own():
    configs = {
        "ingress": "! {{ not a template }}\nip filter stream1 enable\n"
        + tunnel("10.0.0.1", "10.0.0.2").rstrip(),
        "graft": tunnel("10.0.0.2", "10.0.0.3") + graft("tree1", "10.0.0.1", "10.0.0.2", 2),
    }
    testbed = paper(loopbacks=PAPER_LOOPBACKS, configs=configs)
    network, case = planned(testbed, flow("s1", "r1 r4", "p2mp"))
    assert [each.number for each in case.setups["ingress"].config.tunnels] == [3]
    assert "graft tree1 will carry nothing" in network.warnings[0].message
    for name in configs:
        node, setup = network.nodes[name], case.setups[name]
        rendered, merged = parse(agent_config(node, setup), ""), merge(node.config, setup.config)
        assert rendered.filters == merged.filters
        assert {*rendered.tunnels, *rendered.grafts} == {*merged.tunnels, *merged.grafts}


def test_a_filter_that_catches_a_planned_flow_blanks_its_path():
    text = "ip filter all enable\n" + tunnel("10.0.0.1", "10.0.0.2", "traffic-eng filter all")
    _, case = planned(net("s i e r", configs={"i": text}), flow("s", "r", "ip"))
    assert case.streams[0].copies is None
    assert "filter all (i.conf:1) catches" in case.warnings[0].message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ip filter f enable", "cannot filter packets"),
        (tunnel("10.0.0.1", "10.0.0.2") + graft("g", "10.0.0.2", "10.0.0.1", 1), "cannot graft"),
        (tunnel("10.0.0.2", "10.0.0.3"), 'source 10.0.0.2 is not an address of "t1"'),
        (tunnel("10.0.0.1", "10.0.0.9"), "no router's address"),
        (tunnel("10.0.0.1", "10.0.0.4"), 'which "t1" cannot reach'),
        (tunnel("10.0.0.1", "10.0.0.3", "explicit-route 10.0.0.3"), "not its neighbour"),
        ("mpls egress 10.0.0.1 next-hop 10.0.0.2", 'not a neighbour of "t1"; use 10.1.0.2'),
    ],
)
def test_configuration_that_does_not_fit_the_network(text, message):
    (found,) = problems(net("t1 t2 t3", lone=["t4"], configs={"t1": text}))
    assert found.startswith("t1.conf:")
    assert message in found


def test_an_own_binding_is_shared_if_it_agrees():
    links = plan_network(net("s x r")).links
    sender, end, receiver = (
        str(each.addresses[0].ip) for each in (links[0].interfaces[0], *links[1].interfaces)
    )
    agrees, differs = (
        net("s x r", configs={"x": f"mpls egress {end} next-hop {to}"}) for to in (receiver, sender)
    )
    assert planned(agrees, flow("s", "r", "unicast"))[1].setups["x"].config.bindings == ()
    assert f"needs {end} bound to {receiver}" in problems(differs, flow("s", "r", "unicast"))[0]
