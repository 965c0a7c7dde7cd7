"""Flows, LSPs and routing use the addresses that a spec chooses for the ends of its links."""

import pytest

from tests.support import flow, run, tshark

pytestmark = pytest.mark.lab


def link(near, far, *addresses, **keys):
    return {"ends": [near, far], "addresses": list(addresses), **keys}


def network(**keys):
    return keys | {
        "nodes": dict.fromkeys("srq", "host") | dict.fromkeys("abc", "router") | {"x": "switch"},
        "links": [
            link(
                "s",
                "a",
                ["192.0.2.77/24", "2001:db8:1::77/64"],
                ["192.0.2.1/24", "2001:db8:1::1/64"],
            ),
            link(
                "a", "b", ["10.9.9.1/31", "2001:db8:2::1/127"], ["10.9.9.0/31", "2001:db8:2::/127"]
            ),
            ["a", "c"],
            ["c", "b"],
            link("b", "x", ["172.16.0.254/24", "fd00::fe/64"], "none"),
            link("x", "r", "none", ["172.16.0.1/24", "fd00::1/64"]),
            ["x", "q"],
        ],
    }


@pytest.mark.parametrize("routing", ["static", "ospf"])
def test_each_delivery_uses_them_in_both_families(tmp_path, routing):
    flows = [
        flow(delivery, family=family)
        for delivery in ("ip", "unicast", "ldp")
        for family in ("ipv4", "ipv6")
    ]
    flows += [flow("p2mp", family="ipv6", to=["r", "q"]), flow("ip", to="q", family="ipv6")]
    cases = {"c": {"flows": flows}}
    folder = run(tmp_path, network(routing=routing), cases, "--capture", clock="virtual")

    assert folder.row()["received"] == folder.row()["expected"] > 0
    (capture,) = folder.path.glob("captures/c/a--b.pcap*")
    fields = "ip.src", "ip.dst", "ipv6.src", "ipv6.dst"
    plain, labelled = (
        {"".join(each) for each in tshark(capture, f"udp.port > 1024 && !ldp && {which}", *fields)}
        for which in ("!mpls", "mpls")
    )
    to_r = {"192.0.2.77172.16.0.1", "2001:db8:1::77fd00::1"}
    assert plain == to_r | {"2001:db8:1::77fd00::2"}
    assert labelled > to_r


def test_ipv6_routes_to_them_follow_a_reroute(tmp_path):
    events = [{"at": "50ms", "link_down": ["a", "b"]}]
    cases = {"c": {"flows": [flow("ip", family="ipv6")], "events": events}}
    folder = run(tmp_path, network(reroute_after="20ms"), cases, clock="virtual")

    lost = [each["sent_ns"] for each in folder.lost()]
    assert lost and all(50e6 <= each <= 70e6 for each in lost)


def test_they_need_no_ipv6_flow(tmp_path):
    testbed = network()
    pings = [f"ping -c1 -W30 {each}" for each in ("fd00::1", "2001:db8:2::", "172.16.0.254")]
    testbed["nodes"]["s"] = {"role": "host", "run": pings}
    row = run(tmp_path, testbed, {"c": flow("ldp")}, status=None).row()
    assert row["received"] == row["expected"] > 0
