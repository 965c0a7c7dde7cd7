"""mLDP in real labs, on the virtual clock. One run of several cases serves most of the tests."""

import pytest

from graftlab.errors import SpecError
from tests.support import CHECKOUT, flow, lab_of, run, tshark

pytestmark = pytest.mark.lab

# From a, d is 2 ms away by b, which the routes prefer, and 8 ms by c. e hangs on d by two links.
# The host m has two routers.
TESTBED = {
    "nodes": dict.fromkeys("abcde", "router") | dict.fromkeys("sprqm", "host"),
    "links": [
        *({"ends": list(ends), "delay": "1ms"} for ends in ("ab", "bd")),
        *({"ends": list(ends), "delay": "4ms", "metric": 2} for ends in ("ac", "cd")),
        *({"ends": ["d", "e"], "delay": "1ms", "name": name} for name in ("first", "second")),
        *(list(ends) for ends in ("sa", "ap", "dr", "eq", "bm", "cm")),
    ],
}
STREAM = {"rate": "800kbit/s", "size": 100}  # a packet each millisecond
PACKETS = 1000
TREE = flow("mldp", ["p", "r", "q"], **STREAM)


def case(*events, stream=TREE):
    timed = [{"at": f"{200 + 400 * n}ms", **each} for n, each in enumerate(events)]
    return {"flows": [stream], "events": timed}


CASES = {
    "still": case() | {"costs": True},
    "ipv6": case(stream=TREE | {"family": "ipv6"}),
    "members": case({"join": "q"}, {"leave": "q"}),
    "cut": case({"link_down": ["b", "d"]}, {"link_up": ["b", "d"]}),
    "silent": case({"link_down": ["a", "b"], "silent": True}),
    "parallel": case({"link_down": "first", "silent": True}),
    "restart": case({"leave": "r"}, {"restart": "d"}),
    "two-routers": case({"node_down": "b"}, stream=flow("mldp", "m", **STREAM)),
    "conference": case({"leave": "s"}, stream={"members": [*"srq"], "delivery": "mldp", **STREAM}),
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mldp")
    return run(folder, TESTBED, CASES, "--capture", clock="virtual", duration="1s")


def lost_ms(result, name, receiver):
    return [each["sent_ns"] / 1e6 for each in result.lost(case=name, receiver=receiver)]


@pytest.mark.parametrize("name", ["still", "ipv6"])
def test_each_receiver_gets_each_packet_as_predicted(result, name):
    rows = result.rows("receivers", case=name)
    assert [(row["received"], row["duplicates"]) for row in rows] == [(PACKETS, 0)] * 3
    assert [row["delay_mean_ms"] for row in rows] == pytest.approx([0, 2, 3], abs=1e-6)
    assert result.row(case=name)["predicted_delay_ms"] == pytest.approx(5 / 3, abs=1e-3)


def test_the_costs_are_those_of_the_tree_alone(result):
    costs = result.row("costs", case="still")
    # a has a filter, and b, d and e have a label each. c has only its sessions.
    assert (costs["lsps"], costs["label_entries"], costs["upgraded_routers"]) == (4, 4, 4)
    assert costs["header_bytes"] == 4
    # Each end of the 6 links says Hello every 5 s, and each of the 5 sessions KeepAlive every 60 s.
    assert costs["steady_messages_per_min"] == 2 * 6 * 12 + 2 * 5


def test_a_leave_is_at_once_and_a_join_takes_a_round_trip_to_the_tree(result):
    join, leave = result.rows("events", case="members")
    assert leave["latency_ms"] == 0
    assert 2 <= join["latency_ms"] <= 3
    assert not lost_ms(result, "members", "r")


@pytest.mark.parametrize(("name", "receiver"), [("cut", "r"), ("silent", "r"), ("parallel", "q")])
def test_a_failed_link_costs_the_reroute_and_a_round_trip(result, name, receiver):
    """The new path's packets start at 250 ms, plus the 8 ms that a mapping takes to the root."""
    lost = [each for each in lost_ms(result, name, receiver) if each < 600]
    resumed = 248 if name == "parallel" else 258  # d is 2 ms from the root, and needs no message
    assert min(lost) >= 197 and resumed - 1 <= max(lost) <= resumed
    assert not lost_ms(result, name, "p")


def test_moving_back_loses_only_the_difference_between_the_delays(result):
    assert len([each for each in lost_ms(result, "cut", "r") if each > 600]) == 8 - 2
    assert result.row(case="cut")["duplicates"] == 0


def test_a_restarted_leaf_knows_who_has_left(result):
    assert result.link("d", "r", case="restart")["packets"] == 200 - 2
    assert 597 <= min(lost := lost_ms(result, "restart", "q")) and max(lost) < 800


def test_a_host_moves_to_its_other_router(result):
    assert 198 <= min(lost := lost_ms(result, "two-routers", "m")) and max(lost) <= 250 + 4
    assert result.row(case="two-routers")["duplicates"] == 0


def test_a_member_that_has_left_a_conference_is_not_heard(result):
    # The root sends until b's Withdraw arrives, which is 3 ms after e sent its own.
    assert result.link("a", "b", case="conference")["packets"] == 200 + 3
    assert result.link("d", "r", case="conference")["packets"] == PACKETS + 200 - 2


def test_each_lost_packet_has_a_reason(result):
    reasons = {row["reason"] for row in result.rows("drops")}
    assert "link-down" in reasons and "unattributed" not in reasons


def test_tshark_decodes_the_messages(result):
    capture = result.path / "captures" / "cut" / "c--d.pcap"
    assert not tshark(capture, "_ws.malformed || ldp.msg.tlv.fec.pfval", "frame.number")
    openings = tshark(capture, "ldp.msg.type == 0x200", "ldp.msg.tlv.type")
    assert set(openings) == {("0x0500,0x050b,0x0508,0x050a",)}
    fields = "ldp.msg.type", "ldp.msg.tlv.type", "ldp.msg.tlv.ldp_p2mp.ipv4_rtnodeaddr"
    fields += "ldp.msg.tlv.ldp_p2mp.opvalue", "ldp.msg.tlv.generic.label"
    (label,) = {each for (each,) in tshark(capture, "mpls", "mpls.label")}
    named = "10.0.0.1", "01000400000001", label
    assert tshark(capture, "ldp.msg.tlv.fec.type == 6", *fields) == [
        ("0x0400", "0x0100,0x0200,0x096f", *named),
        ("0x0001", "0x0300,0x096f,0x0100,0x0200", *named),
        ("0x0402", "0x0100,0x0200", *named),
        ("0x0403", "0x0100,0x0200", *named),
    ]


def test_a_conference_crosses_abilene(tmp_path):
    cities = ["New York", "Seattle", "Los Angeles", "Houston", "Atlanta", "Denver"]
    conference = {"members": [f"h-{each}" for each in cities], "delivery": "mldp", **STREAM}
    testbed = str(CHECKOUT / "testbeds" / "abilene.yaml")
    row = run(tmp_path, testbed, {"only": conference}, clock="virtual", duration="20ms").row()
    assert (row["received"], row["duplicates"]) == (6 * 5 * 20, 0)
    assert row["delay_mean_ms"] == pytest.approx(row["predicted_delay_ms"], abs=0.01)


def test_a_router_shows_its_lsps_and_refuses_what_does_not_fit(tmp_path):
    with lab_of(tmp_path, TESTBED, TREE, clock="virtual") as lab, lab.agents.connect("d") as bud:
        (row,) = bud.show("mldp-lsps")
        assert (row["role"], row["upstream"], row["downstream"]) == (
            "bud",
            "10.0.0.2",
            ["10.0.0.5"],
        )
        assert [(each["protocol"], each["up"]) for each in bud.show("lsps")] == [("mldp", True)]
        shared = [(each["lsps_from"], each["lsps_to"]) for each in bud.show("mldp-neighbours")]
        assert shared == [(1, 0), (0, 0), (0, 1)]
        for words, message in {
            "10.0.0.1 lsp 1 receiver 192.0.2.1": "is on none of this router's links",
            "10.0.0.1 lsp 1 filter tv": "only the root has a filter",
            "10.0.0.3 lsp 1 filter tv": "there is no filter tv",
        }.items():
            with pytest.raises(SpecError, match=message):
                bud.configure([f"mpls mldp root {words}"])
        assert bud.show("mldp-lsps") == [row]
