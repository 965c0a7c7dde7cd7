"""FRR's OSPF and IS-IS, against the plan's own shortest paths."""

import json
import signal
from ipaddress import IPv4Address

import pytest

from graftlab.errors import HostError, SpecError
from graftlab.lab.frr import daemons, routing
from graftlab.lab.frr.convergence import next_hops
from graftlab.lab.lab import running
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import chain, eventually, flow, lab_of, run, tshark, write_spec

pytestmark = pytest.mark.lab

PROTOCOLS = ("ospf", "isis")
TUNNEL = """
interface tunnel 1 enable
interface tunnel 1 tunnel mpls address source 10.9.0.1
interface tunnel 1 tunnel mpls address destination 10.9.0.6
"""
ALONG_THE_TUNNEL = """
ip filter all enable
ip filter all address destination 172.20.0.9/32
interface tunnel 1 tunnel mpls traffic-eng filter all
"""


def awkward(protocol):
    """Equal paths, parallel links, a LAN of three routers, a host with two homes, and an island."""
    return {
        "routing": protocol,
        "nodes": {
            **dict.fromkeys(["s", "r", "on-lan", "islander"], "host"),
            "two-homes": {"role": "host", "loopback": "10.9.9.9"},
            "a": {"role": "ingress", "loopback": "10.9.0.1", "config": {"text": TUNNEL}},
            **dict.fromkeys(["b", "c", "d", "e", "island"], "transit"),
            "f": {"role": "egress", "loopback": "10.9.0.6"},
            "lan": "switch",
        },
        "links": [
            ["s", "a"],
            {"ends": ["a", "f"], "metric": 9},
            ["a", "c"],
            ["a", "b"],
            {"ends": ["b", "d"], "metric": 2},
            ["b", "d"],
            {"ends": ["d", "c"], "mtu": 1400},
            ["d", "c"],
            {"ends": ["d", "f"], "metric": 3},
            *([name, "lan"] for name in ("d", "e", "f", "on-lan")),
            ["f", "r"],
            ["two-homes", "a"],
            {"ends": ["two-homes", "e"], "metric": 2},
            ["island", "islander"],
        ],
    }


def learnt(lab, router, *selector):
    routes = json.loads(lab.nodes.run(router, ["ip", "-json", "route", "show", *selector]).stdout)
    return [route for route in routes if "gateway" in route or "nexthops" in route]


def forward(lab, node, address):
    """As `Network.forward`, but by the routes that the node's kernel holds now."""
    if lab.network.forward(node, address, lab.case.setups[node]) == ():
        return ()
    return next_hops(lab.network, node, lab.namespaces[node], [address])[address]


def reaches(lab, source, address):
    node = source
    for _ in lab.network.nodes:
        if not (hops := forward(lab, node, address)):
            return hops is not None
        node = lab.network.segments.receiver(hops[-1])
    return False


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_routes_are_the_plans_and_heal(tmp_path, protocol):
    with lab_of(tmp_path, awkward(protocol), flow("unicast", to="on-lan")) as lab:
        network = lab.network
        routers = [name for name, node in network.nodes.items() if node.spec.role.is_router]
        for name, node in network.nodes.items():
            on_links = [each.ip for port in node.interfaces for each in port.addresses]
            exact = [node.loopback] if node.loopback else []
            exact += [] if name in routers else on_links
            for router in routers:
                for address in exact:
                    assert forward(lab, router, address) == network.forward(router, address)
                for address in on_links:
                    connected = name in network.paths.costs(router)
                    assert reaches(lab, router, address) == connected, (router, address)
        for router in set(routers) - {"island"}:
            mtus = {each.name: each.mtu for each in network.nodes[router].interfaces}
            routes = learnt(lab, router)
            assert {route["protocol"] for route in routes} == {protocol}
            assert all(route["metrics"] == [{"mtu": mtus[route["dev"]]}] for route in routes)
        assert learnt(lab, "island") == []
        neighbours = json.loads(lab.nodes.run("d", ["ip", "-json", "neighbour"]).stdout)
        assert {state for each in neighbours for state in each["state"]} == {"PERMANENT"}

        def way_to_f():
            found = learnt(lab, "c", "10.9.0.6")
            return [(route.get("dev"), route.get("metrics")) for route in found]

        assert way_to_f() == [("eth1", [{"mtu": 1400}])]
        lab.nodes.run("c", ["ip", "link", "set", "dev", "eth1", "down"]).check_returncode()
        eventually(lambda: way_to_f() == [("eth2", [{"mtu": 1500}])])
        end = IPv4Address("10.9.0.6")
        assert forward(lab, "c", end) == (network.nodes["c"].interfaces[2].hop,)

        assert [route["dev"] for route in learnt(lab, "b", str(end))] == ["eth2"]
        for state, port in (("down", 1), ("up", 2)):
            lab.nodes.run("d", ["ip", "link", "set", "dev", "eth1", state]).check_returncode()
            hop = network.nodes["b"].interfaces[port].hop
            eventually(lambda hop=hop: forward(lab, "b", end) == (hop,))


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_rsvp_follows_the_routes_and_the_link_mtu_holds(tmp_path, protocol):
    config = {"text": TUNNEL + ALONG_THE_TUNNEL}
    testbed = {
        "routing": protocol,
        "nodes": {
            "s": "host",
            "a": {"role": "ingress", "loopback": "10.9.0.1", "config": config},
            "b": "transit",
            "c": {"role": "egress", "loopback": "10.9.0.6"},
            "r": "host",
        },
        "links": [
            ["s", "a"],
            {"ends": ["a", "c"], "metric": 3},
            {"ends": ["a", "b"], "mtu": 1400, "delay": "20ms", "rate": "10Mbit/s"},
            ["b", "c"],
            ["c", "r"],
        ],
    }
    flows = [
        flow("manual", name="labelled", address="172.20.0.9", size=1400),
        flow("ip", name="fits", size=1400),
        flow("ip", name="too-big", size=1401),
    ]
    folder = run(tmp_path, testbed, {"only": {"flows": flows}}, "--capture")
    assert folder.manifest["engines"]["routing"] == protocol
    losses = {row["flow"]: row["loss_pct"] for row in folder.rows("receivers")}
    assert losses == {"labelled": 0, "fits": 0, "too-big": 100}
    assert {reason for _, reason in folder.drops()} == {"mtu"}

    captures = folder.path / "captures" / "only"
    wanted = "ospf.msg == 4 || isis.lsp || rsvp.path || mpls || _ws.malformed"
    frames = tshark(captures / "a--b.pcap", wanted, "frame.protocols", "rsvp.explicit_route")
    layers = {layer for protocols, _ in frames for layer in protocols.split(":")}
    assert {protocol, "rsvp", "mpls"} <= layers
    assert "_ws.malformed" not in layers
    assert not any(explicit_route for _, explicit_route in frames)
    assert folder.link("a", "c")["packets"] == 0


def planned(folder, testbed):
    plan = plan_experiment(load(write_spec(folder, testbed, {"only": flow("ip")})))
    return running(plan.network, plan.cases[0], logs=folder / "logs")


def test_a_daemon_that_dies_fails_the_lab_by_name(tmp_path):
    testbed = chain("transit") | {"routing": "ospf"}
    with pytest.raises(HostError, match="ospfd on a died"), planned(tmp_path, testbed) as lab:
        lab.nodes.run("a", ["sh", "-c", f"kill -{signal.SIGKILL:d} $(cat /run/frr/ospfd.pid)"])
        eventually(lab.sandbox.check)
    assert [path.name for path in (tmp_path / "logs").iterdir()] == ["a.ospfd.log"]
    assert "starting" in (tmp_path / "logs" / "a.ospfd.log").read_text()


def test_a_timeout_names_the_router_and_keeps_its_log(tmp_path, monkeypatch):
    monkeypatch.setattr(routing, "CONVERGENCE_S", 0)
    testbed = chain("transit", "transit") | {"routing": "isis"}
    testbed["links"][1] = {"ends": ["a", "b"], "loss": "100%"}
    with (
        pytest.raises(HostError, match=r"isisd on a has no route to b \(10\.0\.0\.2\)"),
        planned(tmp_path, testbed),
    ):
        pass
    assert "starting" in (tmp_path / "logs" / "a.isisd.log").read_text()


def test_missing_frr_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setattr(daemons, "_FOLDERS", (str(tmp_path),))
    with (
        pytest.raises(HostError, match="apt-get install frr"),
        planned(tmp_path, chain("transit") | {"routing": "ospf"}),
    ):
        pass


def test_metrics_that_ospf_cannot_express_are_refused(tmp_path):
    testbed = chain("transit", "transit", "transit") | {"routing": "ospf"}
    testbed["nodes"]["lan"] = "switch"
    testbed["links"][1] = {"ends": ["a", "b"], "metric": 65536}
    testbed["links"] += [["a", "lan"], ["b", "lan"], {"ends": ["c", "lan"], "metric": 5}]
    with pytest.raises(SpecError) as refusal, planned(tmp_path, testbed):
        pass
    errors = str(refusal.value)
    assert "a metric of 65536 is more than OSPF can carry; use at most 65535" in errors
    assert "from a across this LAN add up to 2 to b, 6 to c" in errors
