"""Explicit routes and bypasses in real kernels, whose IP routes are missing or wrong."""

import pytest

from tests.support import flow, run, tshark

pytestmark = pytest.mark.lab

TESTBED = {
    "nodes": {"s": "host", **dict.fromkeys("abcd", "router"), "q": "host", "r": "host"},
    "links": [*map(list, ("sa", "ab", "bc", "cd", "dr", "cq"))],
}
FLAP = [{"at": "200ms", "link_down": ["c", "d"]}, {"at": "700ms", "link_up": ["c", "d"]}]
CASES = {
    "unicast": {"flows": [flow("unicast")], "events": FLAP},
    "p2mp": {"flows": [flow("p2mp", ["q", "r"])], "events": FLAP},
    "rfc4875": {"flows": [flow("rfc4875", ["q", "r"])], "events": FLAP},
}
STREAM = {"duration": "1s", "flow_defaults": {"rate": "200kbit/s", "size": 125}}  # every 5 ms


def delay_after_link_ms(folder, name):
    down, up = folder.rows("events", case=name)
    return down["outage_ms"] - 1000 * (up["time_s"] - down["time_s"])


@pytest.mark.parametrize("nims", [True, False])
def test_an_lsp_is_back_with_its_link_while_static_routes_are_still_withdrawn(tmp_path, nims):
    cases = {name: case | {"nims": nims} for name, case in CASES.items()}
    testbed = TESTBED | {"reroute_after": "250ms"}
    folder = run(tmp_path, testbed, cases, clock="virtual", **STREAM)
    for name in cases:
        assert abs(delay_after_link_ms(folder, name)) <= 5


@pytest.mark.parametrize("routing", ["static", "ospf", "isis"])
def test_an_lsp_is_back_within_100_ms_of_its_link(tmp_path, routing):
    """A stalled host can only add to the time, so a case that is late is run again."""
    late = dict(CASES)
    for attempt in "123":
        (tmp_path / attempt).mkdir()
        folder = run(tmp_path / attempt, TESTBED | {"routing": routing}, late, **STREAM)
        late = {name: CASES[name] for name in late if delay_after_link_ms(folder, name) > 100}
        if not late:
            break
    assert not late


def test_paths_and_tears_cross_a_router_that_has_no_route_for_them(tmp_path):
    """b loses all its routes but the connected ones, and refreshes are quick."""
    nodes = TESTBED["nodes"] | {
        "b": {"role": "router", "run": ["ip -4 route flush scope global"]},
        **{name: {"role": "router", "config": "quick.conf"} for name in "ac"},
    }
    (tmp_path / "quick.conf").write_text("ip rsvp refresh-interval 0.05\n")
    leaves = [{"at": "700ms", "leave": each} for each in "qr"]
    cases = {"only": {"flows": [flow("rfc4875", ["q", "r"])], "events": leaves}}
    folder = run(tmp_path, TESTBED | {"nodes": nodes}, cases, clock="virtual", **STREAM)
    assert folder.row()["received"] == folder.row()["expected"] == 2 * 140
    assert [folder.row("state", node=name)["lsps"] for name in "bcd"] == [0, 0, 0]


def test_a_merge_points_resv_gets_back_without_router_alert_or_a_route(tmp_path):
    """The static routes of e, on the bypass, lead to b by way of the failed link."""
    testbed = {
        "nodes": {"s": "host", **dict.fromkeys("abce", "router"), "r": "host"},
        "links": [*map(list, ("sa", "ab", "bc", "cr", "ec")), {"ends": ["b", "e"], "metric": 9}],
    }
    events = [{"at": "1s", "link_down": ["b", "c"]}]
    cases = {"only": {"flows": [flow("unicast", protect=True)], "events": events, "nims": False}}
    keys = {"duration": "200s", "flow_defaults": {"rate": "2kbit/s", "size": 125}}
    (tmp_path / "calm.conf").write_text("ip rsvp hello-interval 10\n")
    testbed["nodes"] |= {name: {"role": "router", "config": "calm.conf"} for name in "abce"}
    folder = run(tmp_path, testbed, cases, "--capture", clock="virtual", **keys)
    assert folder.row()["loss_pct"] == 0
    relayed = "rsvp.msg == 2 && ip.dst == 10.0.0.2"
    headers = tshark(folder.path / "captures/only/b--e.pcap", relayed, "ip.hdr_len")
    assert len(headers) >= 200 // 45 and set(headers) == {("20",)}
