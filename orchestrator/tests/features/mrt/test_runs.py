"""MRT in measured runs, judged by the tables and by tshark."""

import subprocess

import pytest

from tests.arithmetic import wire_ns
from tests.support import flow, run, run_spec, tshark

pytestmark = pytest.mark.lab

# The sender shares a LAN with a receiver, r3 has two routers, and the hierarchy is derived.
CAMPUS = {
    "nodes": {"top": "router", "mid": "router", "low": "router", "lan": "switch"}
    | dict.fromkeys(("s", "r1", "r2", "r3", "near"), "host"),
    "links": [
        *(["s", "lan"], ["near", "lan"], ["lan", "top"], ["top", "mid"], ["mid", "low"]),
        *({"ends": ["top", "low"], "metric": 5}, ["low", "r1..r3"], ["r3", "mid"]),
    ],
}
EVERYONE = flow("mrt", ["r1", "r2", "r3", "near"])


@pytest.fixture(scope="module")
def hierarchy(tmp_path_factory):
    out = tmp_path_factory.mktemp("hierarchy") / "out"
    folder = run_spec("mrt-hierarchy", out, "--duration", "1s", "--capture", status=None)
    assert len(folder.rows("summary", duplicates=0)) == 4
    return folder


@pytest.fixture(scope="module")
def frames(hierarchy):
    """Every link of every case, read in one pass: each frame's fields, by case and link."""
    captures = sorted(hierarchy.path.glob("captures/*/*.pcap"))
    merged = hierarchy.path / "all.pcapng"
    subprocess.run(["mergecap", "-a", "-I", "none", "-w", merged, *captures], check=True)
    fields = ["frame.interface_id", "_ws.malformed", "ip.checksum.status", "udp.checksum.status"]
    fields += ["igmp.type", "mpls.label", "ip.opt.type", "ip.cur_rt", "ip.dst", "eth.dst.ig"]
    found = {(path.parent.name, path.stem): [] for path in captures}
    links = list(found.values())
    for row in tshark(merged, "ip", *fields):
        links[int(row[0])].append(dict(zip(fields, row, strict=True)))
    return found


def data(frames):
    return [each for each in frames if each["udp.checksum.status"]]


def test_each_join_is_answered(hierarchy):
    joins = hierarchy.rows("mrt_members", case="company", request="join")
    assert [(each["host"], each["answer"]) for each in joins] == [
        (host, "ack") for host in ("a1", "a2", "b1", "c1")
    ]
    assert joins[0]["latency_ms"] > 4 * 6  # four messages cross the 6 ms to the root
    assert hierarchy.row("mrt", case="company")["join_ack"] >= 9


def test_a_join_climbs_only_as_far_as_it_must(tmp_path):
    options = "--duration", "1s", "--case", "company", "--clock", "virtual"
    folder = run_spec("mrt-hierarchy", tmp_path / "out", *options)
    took = {row["host"]: row["latency_ms"] for row in folder.rows("mrt_members", request="join")}
    # Four messages cross each link. a2's cross only its own, which has a rate but no delay.
    sending_ms = took["a2"]
    assert 4 * wire_ns(28, 100) / 1e6 < sending_ms < 4 * wire_ns(128, 100) / 1e6
    climbs = {"a1": (0, 1, 5), "a2": (0,), "b1": (0, 1), "c1": (0, 1, 5)}  # the links' delays
    ideal = {host: sum(4 * ms + sending_ms for ms in way) for host, way in climbs.items()}
    assert took == pytest.approx(ideal, abs=0.002)  # the table is in whole microseconds
    assert folder.row("mrt")["join_ack"] == sum(map(len, climbs.values()))
    loads = {(row["from"], row["to"]): row["packets"] for row in folder.rows("mrt_links")}
    # A branch carries the stream from three crossings after a join until one after the last leave.
    gap_ms = 8 * 1492 / 2000
    for site, joined, left in (("site-a", 100, 900), ("site-b", 400, 600)):
        carrying_ms = (left + 6) - (joined + 3 * 6)
        assert loads["company", site] == pytest.approx(carrying_ms / gap_ms, abs=1)


def test_a_group_rooted_at_an_office_never_leaves_it(hierarchy, frames):
    used = {link for (case, link), seen in frames.items() if case == "office" and data(seen)}
    assert used == {"office1--a1", "office1--a2", "office1--a3"}
    assert hierarchy.row("mrt_refusals", case="office", host="b1")["reason"] == "out-of-scope"
    refused = hierarchy.row("receivers", case="office", receiver="b1")
    assert refused["received"] == 0
    assert hierarchy.drops(case="office")["office2", "out-of-scope"][1] == refused["expected"]


def test_tshark_finds_no_fault_and_only_a_plain_lan_is_queried(frames):
    everything = [each for seen in frames.values() for each in seen]
    assert {each["_ws.malformed"] for each in everything} == {""}
    assert {each["ip.checksum.status"] for each in everything} == {"1"}
    assert {each["udp.checksum.status"] for each in data(everything)} == {"1"}
    assert {"0xf0", "0xf1", "0xf2", "0xf3", "0xf4"} <= {each["igmp.type"] for each in everything}
    queried = {
        link for (_, link), seen in frames.items() if any(f["igmp.type"] == "0x11" for f in seen)
    }
    assert queried == {"office3--lan", "lan--c2", "lan--c3"}


def test_a_source_route_goes_up_to_the_root_and_a_label_comes_down(hierarchy, frames):
    sent = hierarchy.row(case="site")["sent"]
    both_ways = data(frames["site", "site-a--office1"])
    up = [each for each in both_ways if not each["mpls.label"]]
    assert (len(up), len(both_ways)) == (sent, 2 * sent)
    assert {(each["ip.opt.type"], each["ip.dst"]) for each in up} == {("1,131", "239.1.0.1")}
    assert {each["ip.cur_rt"][:7] for each in up} == {"10.0.0."}
    assert {each["ip.opt.type"] for each in both_ways if each["mpls.label"]} == {""}
    assert hierarchy.row("receivers", case="site", receiver="a2")["received"] == sent


def test_a_plain_lan_sends_and_receives_and_hears_nothing_twice(hierarchy, frames):
    row = hierarchy.row(case="gateway")
    assert row["received"] == row["expected"] == 2 * row["sent"]
    on_lan = data(frames["gateway", "office3--lan"])
    assert len(on_lan) == row["sent"]
    assert {each["eth.dst.ig"] for each in on_lan} <= {"1", "True"}


def run_on(clock, folder):
    cases = {
        "guarded": {
            "flows": [
                EVERYONE | {"root": "mid", "credential": "open! sesame", "presents": {"r2": "?"}}
            ]
        },
        "emptied": {"flows": [EVERYONE], "events": [{"at": "10%", "leave": EVERYONE["to"]}]},
        "restart": {"flows": [EVERYONE], "events": [{"at": "10%", "restart": "mid"}]},
        "death": {"flows": [EVERYONE], "events": [{"at": "10%", "node_down": "mid"}]},
    }
    keys = {"duration": "2500ms", "flow_defaults": {"rate": "500kbit/s"}}
    return run(folder, CAMPUS, cases, clock=clock, **keys)


def test_a_wrong_credential_gets_a_nak_and_no_packet(result):
    sent = result.row(case="guarded")["sent"]
    received = {r["receiver"]: r["received"] for r in result.rows("receivers", case="guarded")}
    assert received == {"r1": sent, "r2": 0, "r3": sent, "near": sent}
    assert result.row(case="guarded")["duplicates"] == 0
    assert result.link("low", "r2", case="guarded")["packets"] == 0
    assert result.drops(case="guarded") == {("low", "bad-credential"): (0, sent)}
    assert result.row("mrt_members", case="guarded", host="r2")["answer"] == "bad-credential"


def test_no_circuit_is_left_once_all_have_gone(result):
    states = result.rows("state", case="emptied")
    assert [(each["lsps"], each["label_entries"]) for each in states] == [(0, 0)] * 3


@pytest.mark.parametrize("case", ["restart", "death"])
def test_a_child_rejoins_above_a_failure_and_the_stream_goes_on(result, case):
    assert result.row("mrt_trees", case=case, router="low")["parent"] == "top"
    last = result.row(case=case)["sent"] - 1
    packets = [each for each in result.packets() if each["case"] == case]
    heard = {p["receiver"] for p in packets if p["seq"] == last and p["received_ns"]}
    assert heard == set(EVERYONE["to"])
    assert result.row("receivers", case=case, receiver="near")["loss_pct"] == 0


def test_joins_get_through_lossy_links(tmp_path, clock):
    testbed = CAMPUS | {"link_defaults": {"loss": "20%"}}
    folder = run(tmp_path, testbed, {"lossy": EVERYONE}, clock=clock)
    assert {each["host"] for each in folder.rows("mrt_members", answer="ack")} == {*EVERYONE["to"]}
    assert all(each["received"] for each in folder.rows("receivers"))
    assert folder.row("mrt")["join"] > 6  # one for each host, and for each router but the root
