"""Real hosts, FRR and agents, on a chain of four routers. `s` is at is1, and m1's home is is4."""

import pytest

from tests.support import run, tshark

pytestmark = pytest.mark.lab

TESTBED = {
    "nodes": {"is1..is4": "router", "s": "host", "m1": "host"},
    "links": [["is1..is3", "is2..is4"], ["s", "is1"], ["m1", "is4"]],
}
DOWN = {"from": "s", "to": "m1", "delivery": "ip"}
UP = {"from": "m1", "to": "s", "delivery": "ip"}
PATIENT = {"protocol": "dfp", "retransmit": "5s"}  # so that no stall causes a retransmission


def move(at, router):
    return {"at": at, "move": "m1", "to": router}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    cases = {
        "bare": {
            "mobility": PATIENT | {"caching": False, "interception": False, "without_dfp": "is3"},
            "flows": [DOWN | {"size": 1500}],
            "events": [move("40%", "is2")],
        },
        "cached": {
            "mobility": PATIENT | {"interception": False},
            "flows": [DOWN, UP],
            "events": [move("40%", "is2")],
        },
        "orphan": {
            "mobility": {"protocol": "dfp", "retransmit": "100ms"},
            "flows": [DOWN],
            "events": [move("5%", "is3"), {"at": "10%", "node_down": "is4"}, move("15%", "is2")],
        },
        "isis": {"mobility": "isis", "flows": [DOWN], "events": [move("40%", "is2")]},
    }
    return run(
        tmp_path_factory.mktemp("mobility"),
        TESTBED,
        cases,
        "--capture",
        duration="3s",
        flow_defaults={"rate": "600kbit/s"},
    )


def frames(made, case, link, wanted, *fields):
    return tshark(made.path / "captures" / case / f"{link}.pcap", wanted, *fields)


def test_the_sheet_begins_with_the_documented_columns(made):
    header = (made.path / "mobility.csv").read_text().partition("\n")[0]
    assert header.startswith("case,moves,control_hops_per_move,data_hops_per_packet,")
    assert "DFP forwards in the routers' agent" in made.stdout
    assert not [drop for drop in made.rows("drops") if drop["reason"] in ("unattributed", "mtu")]


def test_without_caching_and_interception_the_counts_are_exact(made):
    row = made.row("mobility", case="bare")
    assert (row["moves"], row["control_hops_per_move"]) == (1, 2 * 2)
    # A packet takes 3 hops while m1 is at home, and 3 + 2 afterwards, which TTLs tell apart.
    ttls = [int(ttl) for (ttl,) in frames(made, "bare", "m1--is4", "udp", "ip.ttl")]
    home, away = ttls.count(255 - 4), ttls.count(255 - 6)
    assert min(home, away) > 0 and home + away == made.row(case="bare")["received"]
    assert row["data_hops_per_packet"] == pytest.approx((3 * home + 5 * away) / (home + away))
    assert (row["table1_control_hops"], row["table1_data_hops"]) == (2.5, 2.5)


def test_caches_bring_packets_the_short_way_and_hosts_see_nothing_of_it(made):
    assert made.link("is2", "is3", case="cached")["packets"] < made.row(case="cached")["sent"] / 2
    wanted = "ip.hdr_len > 20"
    seen = frames(made, "cached", "is1--is2", wanted, "ip.checksum.status", "udp.checksum.status")
    assert set(seen) == {("1", "1")}
    assert frames(made, "cached", "is1--is2", "ip.dst == 100.127.0.2 && udp", "frame.number")
    for link in ("s--is1", "m1--is4"):
        assert not frames(made, "cached", link, f"{wanted} || isis", "frame.number")


def test_isis_floods_an_lsp_from_each_end_of_the_move(made):
    row = made.row("mobility", case="isis")
    assert row["control_hops_per_move"] == row["table1_control_hops"] == 2 * 3
    assert 1 < row["data_hops_per_packet"] < 3


def test_each_move_has_its_outage(made):
    for case in ("bare", "cached", "isis"):
        row = made.row("moves", case=case)
        assert (row["host"], row["from"], row["to"]) == ("m1", "is4", "is2")
        assert row["outage_ms"] == made.row(case=case)["outage_ms"]


def test_the_current_router_takes_over_from_a_dead_default(made):
    packets = [each for each in made.packets() if each["case"] == "orphan"]
    assert max(packets, key=lambda each: each["sent_ns"])["received_ns"]
    assert made.link("is2", "m1", case="orphan")["packets"] > 0
