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
MBB = "mpls mldp make-before-break"
TREE = flow("mldp", ["p", "r", "q"], **STREAM)


def case(*events, stream=TREE):
    timed = [{"at": f"{200 + 400 * n}ms", **each} for n, each in enumerate(events)]
    return {"flows": [stream], "events": timed}


CASES = {
    "still": case() | {"costs": True},
    "ipv6": case(stream=TREE | {"family": "ipv6"}),
    "members": case({"leave": "q"}, {"join": "q"}),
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


def lost_ms(result, name, receiver, since=0):
    lost = (each["sent_ns"] / 1e6 for each in result.lost(case=name, receiver=receiver))
    return [each for each in lost if each > since]


def sent_ms(result, name, since, until):
    """Lists when the packets of that period were sent. The probe spaces them a little unevenly."""
    sent = {each["sent_ns"] / 1e6 for each in result.packets(case=name)}
    return sorted(each for each in sent if since < each < until)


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
    leave, join = result.rows("events", case="members")
    assert leave["latency_ms"] == 0
    assert 2 <= join["latency_ms"] <= 2 + 1.2  # and the wait for the next packet
    assert not lost_ms(result, "members", "r")


@pytest.mark.parametrize(("name", "receiver"), [("cut", "r"), ("silent", "r"), ("parallel", "q")])
def test_a_failed_link_costs_the_reroute_and_a_round_trip(result, name, receiver):
    """The routes change at 250 ms, and d's mapping then takes 8 ms to the root."""
    lost = [each for each in lost_ms(result, name, receiver) if each < 600]
    resumed = 248 if name == "parallel" else 258  # d is 2 ms from the root, and needs no message
    assert min(lost) >= 197 and resumed - 1.2 <= max(lost) <= resumed
    assert not lost_ms(result, name, "p")


def test_moving_back_loses_only_the_difference_between_the_delays(result):
    """The session of b and d opens in six messages, which still go round by c and a."""
    acked = 600 + 1 + 6 * 9 + 2 * 2  # a Hello, those messages, and a round trip to the root
    assert lost_ms(result, "cut", "r", 600) == sent_ms(result, "cut", acked - 8, acked - 2)
    assert result.row(case="cut")["duplicates"] == 0


@pytest.mark.parametrize(
    ("state", "lost", "doubled"),
    [("on", (0, 0), (666 - 8, 666 - 2)), ("off", (650 - 2, 650 + 8), (0, 0))],
)
def test_a_move_to_a_slower_path_loses_only_without_make_before_break(
    tmp_path, state, lost, doubled
):
    """The route returns at 650 ms. The mapping takes 8 ms to the root, and the ack 8 ms back."""
    leaf = {"role": "router", "config": {"text": f"mpls mldp enable\n{MBB} {state}"}}
    links = [["s", "a"], ["d", "r"], *({"ends": [*ends], "delay": "4ms"} for ends in ("ac", "cd"))]
    links += ({"ends": [*ends], "delay": "1ms", "metric": 2} for ends in ("ab", "bd"))
    nodes = dict.fromkeys("abc", "router") | {"d": leaf, "s": "host", "r": "host"}
    moves = case({"link_down": ["c", "d"]}, {"link_up": ["c", "d"]}, stream=flow("mldp", **STREAM))
    testbed = {"nodes": nodes, "links": links}
    result = run(tmp_path, testbed, {"only": moves}, clock="virtual", duration="800ms")
    assert min(lost_ms(result, "only", "r")) > 200 - 8
    assert lost_ms(result, "only", "r", 600) == sent_ms(result, "only", *lost)
    assert result.row()["duplicates"] == len(sent_ms(result, "only", *doubled))


def test_a_restarted_leaf_knows_who_has_left(result):
    before_leaving = sent_ms(result, "restart", -1, 200 - 2)
    assert result.link("d", "r", case="restart")["packets"] == len(before_leaving)
    lost = lost_ms(result, "restart", "q")
    assert min(lost) >= 600 - 3 and max(lost) < 800


def test_a_host_moves_to_its_other_router(result):
    lost = lost_ms(result, "two-routers", "m")
    assert min(lost) >= 200 - 1 and max(lost) <= 250 + 4
    assert result.row(case="two-routers")["duplicates"] == 0


def test_a_member_that_has_left_a_conference_is_not_heard(result):
    # Its root sends until the Withdraw of the farthest leaf, e, has come 3 ms to it.
    towards_others = result.link("a", "b", case="conference")["packets"]
    assert towards_others == pytest.approx(200 + 3, abs=1)
    from_both = result.link("d", "r", case="conference")["packets"]
    assert from_both == pytest.approx(PACKETS + 200 - 2, abs=1)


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
