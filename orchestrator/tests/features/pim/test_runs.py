"""`delivery: pim-ssm` in labs on the virtual clock. Each link takes 1 ms, but for one."""

import pytest

from tests.features.pim.testbeds import lan, square
from tests.support import epoch_ns, flow, run, tshark

pytestmark = pytest.mark.lab

MS = 10**6
STREAM = {"rate": "400kbit/s", "size": 100}  # a packet every 2 ms


def case(to, *events):
    return {"flows": [flow("pim-ssm", list(to), **STREAM)], "events": list(events)}


def at(time_ms, **action):
    return {"at": f"{time_ms}ms", **action}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    cut = at(100, link_down=["b", "d"])
    conference = {"members": [*"sqr"], "delivery": "pim-ssm", "address": "232.9.9.9", **STREAM}
    cases = {
        "conference": {"flows": [conference], "events": [at(0, leave="r")]},
        "rest": case("qr") | {"costs": True},
        "members": case("qr", at(100, join="r"), at(200, leave="r")),
        "cut": case("qr", cut),
        "silent": case("r", cut | {"silent": True}, at(250, link_up=["b", "d"])),
    }
    folder = tmp_path_factory.mktemp("square")
    return run(folder, square(), cases, "--capture", clock="virtual", duration="400ms")


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    cases = {
        "assert": case("hr"),
        "dr-cut": case("h", at(100, link_down=["c", "lan"])),
        "dr-dead": case("h", at(100, node_down="c")),
    }
    folder = tmp_path_factory.mktemp("lan")
    return run(folder, lan(), cases, "--capture", clock="virtual", duration="1300ms")


def capture(folder, name, link):
    (path,) = folder.path.glob(f"captures/**/{name}*/**/{link}.pcap*")
    return path


def sent_between(folder, since_ms, until_ms, **wanted):
    packets = folder.packets(**wanted)
    return [each for each in packets if since_ms * MS <= each["sent_ns"] < until_ms * MS]


def test_a_tree_at_rest_is_as_predicted(made):
    row = made.row(case="rest")
    assert (row["sent"], row["received"]) == (200, 400)
    assert row["delay_mean_ms"] == row["predicted_delay_ms"] == (3 + 4) / 2
    assert made.link("a", "b", case="rest")["packets"] == 200


def test_costs(made):
    """Each minute has 2 Hellos on each of 11 interfaces, and 2 Joins.

    Every other minute has a query to each of 3 hosts, and 2 answers.
    """
    row = made.row("costs", case="rest")
    figures = "lsps", "label_entries", "upgraded_routers", "header_bytes"
    assert [row[each] for each in figures] == [3, 3, 3, 0]
    assert row["steady_messages_per_min"] == 22 + 2 + (3 + 2) / 2
    assert row["steady_bytes_per_min"] == 22 * 54 + 2 * 54 + (3 * 36 + 2 * 44) / 2


def test_a_join_and_a_leave_take_only_their_messages_time(made):
    """The Join reaches b after 2 ms, and a packet takes 2 ms to get there too.

    The leave reaches d after 1 ms, where packets are 3 ms old, and the Prune b after 2 ms.
    """
    arrived = [p for p in made.packets(case="members", receiver="r") if p["received_ns"]]
    assert 100 * MS <= arrived[0]["sent_ns"] < 102 * MS
    assert made.link("d", "r", case="members")["packets"] == (198 - 100) / 2
    assert made.link("b", "d", case="members")["packets"] == (200 - 100) / 2
    assert made.row("state", case="members", node="d")["lsps"] == 0
    assert not made.lost(case="members", receiver="q")


def test_one_who_leaves_a_conference_neither_hears_nor_is_heard(made):
    """All send to one group. Only the channels of s and q stay, on the two routers between them."""
    row = made.row(case="conference")
    assert (row["expected"], row["received"], row["duplicates"]) == (400, 400, 0)
    assert [made.row("state", case="conference", node=n)["lsps"] for n in "abcd"] == [2, 2, 0, 0]


@pytest.mark.parametrize("name", ["cut", "silent"])
def test_a_failed_link_costs_the_reroute_and_a_join(made, name):
    """A packet is past the link after 3 ms. The Join takes 12 ms to a, and a packet 1 ms."""
    lost = [each for each in made.lost(case=name) if each["sent_ns"] < 250 * MS]
    assert lost == sent_between(made, 100 - 3, 100 + 50 + 12 - 1, case=name, receiver="r")


def test_packets_that_come_too_soon_or_too_late_fail_the_rpf_check(made):
    """At 300 ms, d turns from c, by which a packet takes 13 ms, back to b, by which it takes 3."""
    failed = len(sent_between(made, 300 - 13, 300 - 3, case="silent"))
    assert made.drops(case="silent")["d", "rpf-failure"] == (failed, failed)
    assert "unattributed" not in {row["reason"] for row in made.rows("drops")}


def test_tshark_reads_our_pim_and_igmp(made):
    trunk, access = (capture(made, "members", each) for each in ("b--d", "d--r"))
    fields = "ip.dst", "ip.ttl", "pim.cksum.status", "pim.type", "pim.holdtime", "pim.dr_priority"
    more = "pim.propagation_delay", "pim.override_interval", "pim.join_ip", "pim.prune_ip"
    source = tshark(access, "udp", "ip.src")[0][0]
    assert list(
        dict.fromkeys(tshark(trunk, "pim && !_ws.expert.severity > note", *fields, *more))
    ) == [
        ("224.0.0.13", "1", "1", "0", "105", "1", "250", "250", "", ""),
        ("224.0.0.13", "1", "1", "3", "210", "", "", "", source, ""),
        ("224.0.0.13", "1", "1", "3", "210", "", "", "", "", source),
    ]
    fields = "ip.opt.ra", "igmp.checksum.status", "igmp.version", "igmp.type", "igmp.record_type"
    assert list(dict.fromkeys(tshark(access, "igmp", *fields, "igmp.maddr", "igmp.saddr")))[:3] == [
        ("0", "1", "3", "0x11", "", "0.0.0.0", ""),
        ("0", "1", "3", "0x22", "5", "232.1.0.1", source),
        ("0", "1", "3", "0x22", "6", "232.1.0.1", source),
    ]


def test_the_nearer_router_wins_the_assert_against_the_dr(shared):
    """b and c forward a packet at once, and hear each other's after 2 ms, and Assert after 4."""
    assert shared.link("c", "lan", case="assert")["packets"] in (2, 3)
    assert shared.link("b", "lan", case="assert")["packets"] == 650
    assert not shared.lost(case="assert")
    fields = "frame.time_epoch", "pim.cksum.status", "pim.rpt", "pim.metric_pref", "pim.metric"
    heard = tshark(capture(shared, "assert", "h--lan"), "pim.type == 5", *fields)
    assert sorted(each[1:] for each in heard[:2]) == [
        ("1", "0", "110", "2"),
        ("1", "0", "110", "3"),
    ]
    assert epoch_ns(heard[0][0]) == epoch_ns(heard[1][0])


def test_another_router_takes_over_from_a_dr(shared):
    """d is next, and joins b, which joins a: 3 ms. A packet takes 1 ms to a, and 3 to the switch.

    The routes tell of a cut after 50 ms. A dead router's last Hello, at most 250 ms old, lasts 1 s.
    """
    assert shared.lost(case="dr-cut") == sent_between(shared, 100 - 3, 150 + 3 - 1, case="dr-cut")
    lost = shared.lost(case="dr-dead")
    assert lost == sent_between(shared, 100 - 3, lost[-1]["sent_ns"] / MS + 1, case="dr-dead")
    assert 850 * MS < lost[-1]["sent_ns"] < 1104 * MS
    assert "unattributed" not in {row["reason"] for row in shared.rows("drops")}
