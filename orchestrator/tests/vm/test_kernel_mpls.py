"""Transit and egress routers on Linux's own MPLS routes, which the VM's kernel has."""

import pytest

from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.lab import test_label_stacks as stacks
from tests.support import CHECKOUT, chain, flow, write_spec
from tests.vm import in_guest, labels_in_guest
from tests.vm.test_virtual_clock import run_in_vm

pytestmark = pytest.mark.slow

TUNNEL = """
ip filter all enable
ip filter all address source 10.1.0.1/32
interface tunnel 1 enable
interface tunnel 1 tunnel mpls address source 10.0.0.1
interface tunnel 1 tunnel mpls address destination 10.0.0.3
interface tunnel 1 tunnel mpls traffic-eng filter all
"""


def plan_of(folder, testbed, *flows, **keys):
    return plan_experiment(load(write_spec(folder, testbed, {"c": {"flows": flows}}, **keys)))


def tunnel_plan(folder, forwarding):
    """All that s sends crosses one LSP, which ends in an IP lookup."""
    testbed = chain("ingress", "transit", "egress") | {"forwarding": forwarding}
    testbed["nodes"]["a"] = {"role": "ingress", "loopback": "10.0.0.1", "config": {"text": TUNNEL}}
    testbed["nodes"]["c"] = {"role": "egress", "loopback": "10.0.0.3"}
    return plan_of(folder, testbed, flow("manual", address="192.168.1.1"))


def deliveries(measured):
    return {key: len(records) for key, records in measured.observed.arrivals.items()}


def test_p2mp_reaches_five_receivers_through_the_kernels_routes(tmp_path, machine):
    tree = flow("p2mp", to="r1..r5", rate="100kbit/s", size=1500) | {"from": "s1"}
    plan = plan_of(tmp_path, str(CHECKOUT / "testbeds/graft.yaml"), tree, duration="1200ms")
    measured, seen = machine.call(in_guest.measure_and_look, plan)
    routes, routers = seen["routes"], measured.observed.routers
    print(routes)

    assert seen["engines"].forwarding == "kernel"
    assert deliveries(measured) == {(0, f"r{n}"): 10 for n in range(1, 6)}
    counts = {"ingress": 0, "core": 6, "graft": 0, "egress-a": 3, "egress-b": 2}
    assert {name: len(each) for name, each in routes.items()} == counts
    for name in ("core", "egress-a", "egress-b"):
        assert {
            int(route["dst"]): (route["dev"], route["via"]["host"], route.get("to"))
            for route in routes[name]
        } == {
            label: (branch.interface, str(branch.next_hop), branch.label and str(branch.label))
            for label, entry in routers[name].table.labels.items()
            for branch in entry.branches
        }
    assert routers["core"].counters["swapped"] == 60
    assert [routers[name].counters["popped"] for name in ("egress-a", "egress-b")] == [30, 20]
    assert routers["graft"].counters["replicated"] == 10


@pytest.mark.parametrize("engine", ["ebpf", "kernel"])
def test_ping_and_tcp_cross_an_lsp_and_each_router_is_one_hop(tmp_path, machine, engine):
    seen = machine.call(in_guest.ping_and_transfer, tunnel_plan(tmp_path, engine))
    steps = {"a": "pushed", "b": "swapped", "c": "popped"}

    assert (seen["replies"], seen["intact"], seen["ttl"]) == (1, True, 64 - 3)
    assert [seen["after_ping"][name][step] for name, step in steps.items()] == [1, 1, 1]
    assert all(seen["after_tcp"][name][step] > 100_000 / 1500 for name, step in steps.items())
    devices = [route["dev"] for routes in seen["routes"].values() for route in routes]
    assert devices == (["eth1", "lo"] if engine == "kernel" else [])


def test_a_links_ip_mtu_holds_and_its_drops_are_counted(tmp_path, machine):
    """The devices towards c and the switch have room for labels, which IP must not fill."""
    testbed = chain("router", "transit", "egress", "switch")
    for at, mtu in ((2, 1400), (3, 1390), (4, 1390)):
        testbed["links"][at] = {"ends": testbed["links"][at], "mtu": mtu}
    flows = [flow("p2mp", size=size, rate="100kbit/s") for size in (1390, 1391, 1400, 1401)]
    measured, _ = machine.call(in_guest.measure_and_look, plan_of(tmp_path, testbed, *flows))

    assert list(deliveries(measured).values()) == [2, 0, 0, 0]
    drops = {(drop.node, drop.reason): drop.packets for drop in measured.observed.drops}
    assert drops == {("b", "mtu"): 2, ("c", "mtu"): 4}


def test_drops_are_counted_filters_refused_and_routes_withdrawn(tmp_path, machine):
    seen = machine.call(in_guest.send_bad_input, tunnel_plan(tmp_path, "kernel"))

    counted = {name: count for name, count in seen["counters"].items() if count}
    assert counted == {"ttl-expired": 1, "unknown-label": 2}
    assert seen["answer"].bad_input
    assert 'configuration of b:2: "b" forwards by kernel MPLS' in seen["answer"].error
    assert seen["routes"] == {"a": [], "b": [], "c": []}


def test_stacks_and_prefixes_of_both_families_and_a_new_agent(tmp_path, machine):
    testbed = stacks.network()
    prefixes = f"""
        mpls static prefix {stacks.TARGET} next-hop 10.9.1.2 out-label 100 101 102
        mpls static prefix {stacks.TARGET6} next-hop fd00::a09:102 out-label 100 101 102
    """
    testbed["nodes"]["a"] = {"role": "transit", "config": {"text": prefixes}}
    flows = [
        flow("manual", address=stacks.TARGET, size=1500, rate="100kbit/s", family=each)
        for each in ("ipv4", "ipv6")
    ]
    plan = plan_of(tmp_path, testbed, *flows)
    measured, seen = machine.call(labels_in_guest.measure_and_take_over, plan)

    assert list(deliveries(measured).values()) == [2, 2]
    crossed = measured.observed.record.meter.crossed
    sizes = {(p.hop.link, n.bytes // n.packets) for p, n in crossed.items()}
    assert sizes == {(link, 1514 + 4 * n) for link, n in enumerate([0, 3, 4, 4, 1, 0])}
    assert sum("encap mpls  100/101/102" in route for route in seen["a"][0]) == 2
    assert len(seen["d"][0]) >= 2
    assert seen["a"][1] == seen["d"][1] == []


def test_a_long_delay_on_netem_loses_nothing(tmp_path, machine):
    """More are in flight than netem's usual limit of 1000, and for longer than a run's grace."""
    testbed = chain("transit", "transit")
    shapes = [{"delay": "3s"}, {"rate": "1Gbit/s", "queue": 2000}, {"delay": "1500ms"}]
    testbed["links"] = [
        {"ends": ends, **shape} for ends, shape in zip(testbed["links"], shapes, strict=True)
    ]
    plan = plan_of(tmp_path, testbed, flow("ip", size=100, rate="800kbit/s"), duration="1500ms")
    measured, seen = machine.call(in_guest.measure_and_look, plan)
    observed = measured.observed

    assert seen["engines"].links == "line+netem"
    assert [shown.count("netem") for shown in seen["qdiscs"].values()] == [1, 1, 1, 1]
    assert (deliveries(measured), observed.drops) == ({(0, "r"): 1500}, ())
    arrived = observed.arrivals[0, "r"]
    assert min(arrived["time"] - observed.sent[0]["time"][arrived["sequence"]]) >= 4.5e9


def test_a_failed_links_drops_are_not_taken_for_packets_that_are_too_big(tmp_path, executor):
    """A node label stays in the table until the routes change."""
    testbed = chain("router", "transit", "transit", "egress") | {"forwarding": "kernel"}
    stream = flow("ingress-replication", rate="100kbit/s", size=125)
    cases = {"c": {"flows": [stream], "events": [{"at": "100ms", "link_down": ["b", "c"]}]}}
    spec = write_spec(tmp_path, testbed, cases, "virtual")
    drops = run_in_vm(spec, tmp_path / "out", executor).drops()
    assert {key: n for key, (n, _) in drops.items() if key[0] == "b"} == {("b", "link-down"): 5}
