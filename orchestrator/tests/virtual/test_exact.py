"""On the virtual clock, one seed gives one result, and protocols' timers keep the RFCs' times."""

import os
import runpy
from collections import Counter

import pytest

from tests.support import CHECKOUT, Folder, chain, flow, graftlab, lab_of, run, tshark
from tests.virtual.scenario import eventful_spec, tables_of

pytestmark = pytest.mark.lab


def run_with_hash_seed(spec, out, seed, *options):
    graftlab("run", spec, "--out", out, *options, env=os.environ | {"PYTHONHASHSEED": seed})
    return Folder(out)


def test_a_hogged_host_and_another_hash_seed_change_no_packet_and_no_table(tmp_path):
    spec = eventful_spec(tmp_path)
    calm = run_with_hash_seed(spec, tmp_path / "calm", "1")
    hogs = runpy.run_path(str(CHECKOUT / "orchestrator/benchmarks/hogs.py"))
    hog = hogs["Hog"]("stalls", tuple(os.sched_getaffinity(0)), burst_s=0.008, pause_s=0.032)
    with hogs["waiting"](hog, seconds=15) as start:
        start()
        hogged = run_with_hash_seed(spec, tmp_path / "hogged", "2")

    assert tables_of(hogged) == tables_of(calm)
    first, second = ((each.path / "packets.parquet").read_bytes() for each in (calm, hogged))
    assert first == second
    assert (calm.row()["clock"], calm.row()["fidelity"]) == ("virtual", "ok")
    assert {"loss", "link-down"} <= {reason for _, reason in calm.drops()}
    assert {"join", "resynchronised", "neighbour-down"} <= {r["what"] for r in calm.rows("nims")}
    last = {(each["flow"], each["receiver"]): each["received_ns"] for each in calm.packets()}
    assert last.keys() == {("tree", "q"), ("tree", "r"), ("ldp", "r")}
    assert None not in last.values()


def test_ten_idle_minutes_hold_the_rfcs_refreshes_and_keepalives(tmp_path):
    case = {"flows": [flow("unicast"), flow("ldp")]}
    with lab_of(tmp_path, chain("router", "router", delay="1ms"), case, clock="virtual") as lab:
        lab.clock.sleep(30)  # the first few Hellos come faster
        before = lab.agents.status()
        lab.clock.sleep(600)
        after = lab.agents.status()

    def sent(router, protocol):
        early, late = (Counter(each[router].services[protocol].sent) for each in (before, after))
        return late - early

    for router in "ab":  # RFC 5036: a third of the hold times, which are 15 s and 180 s
        assert sent(router, "ldp") == {"Hello": 120, "KeepAlive": 10}
        assert after[router].table == before[router].table
    # RFC 2205 §3.7: each gap is 15 to 45 s, so the count is 20 with a standard deviation of 1.3.
    paths, resvs = sent("a", "rsvp"), sent("b", "rsvp")
    assert (paths.keys(), resvs.keys()) == ({"Path"}, {"Resv"})
    assert 16 <= paths["Path"] <= 24
    assert 16 <= resvs["Resv"] <= paths["Path"] + 24  # a Path may be answered, too


@pytest.mark.parametrize(("family", "mss"), [("ipv4", 1240), ("ipv6", 1220)])
def test_ldps_segments_are_real_and_a_killed_agent_resets_them(tmp_path, family, mss):
    case = {"flows": [flow("ldp", family=family)], "events": [{"at": "100ms", "restart": "b"}]}
    testbed = chain("router", "router", delay="1ms", mtu=1280)
    folder = run(tmp_path, testbed, {"c": case}, "--capture", clock="virtual", duration="300ms")
    hops, dscp = ("ip.ttl", "ip.dsfield.dscp")
    if family == "ipv6":
        hops, dscp = ("ipv6.hlim", "ipv6.tclass.dscp")
    fields = ["tcp.checksum.status", hops, dscp, "_ws.malformed", "tcp.analysis.retransmission"]
    fields += ["tcp.stream", "tcp.flags", "tcp.options.mss_val", "ldp.msg.type"]
    rows = tshark(folder.path / "captures/c/a--b.pcap", "tcp", *fields)
    first, second = ([row[6:] for row in rows if row[5] == stream] for stream in "01")

    assert {row[:5] for row in rows[: len(first)]} == {("1", "255", "48", "", "")}
    assert {row[0] for row in rows} == {"1"}  # a good checksum
    for segments in (first, second):
        opening = [(int(flags, 16), int(size)) for flags, size, _ in segments[:2]]
        assert opening == [(0x02, mss), (0x12, mss)]  # SYN, and SYN with ACK
        said = {int(kind, 16) for *_, kinds in segments for kind in kinds.split(",") if kind}
        assert {0x200, 0x201, 0x300, 0x400} <= said  # Init, KeepAlive, Address and Mapping
    assert [int(flags, 16) for flags, *_ in first if int(flags, 16) & 0x04] == [0x14]  # one RST


def test_a_plain_igmp_host_joins_at_once_and_leaves_after_three_queries(tmp_path):
    testbed = chain("router", "switch") | {"plain_igmp": "b"}
    events = [{"at": "1005ms", "join": "r"}, {"at": "20005ms", "leave": "r"}]
    case = {"flows": [flow("mrt", rate="200kbit/s", size=250)], "events": events}
    folder = run(tmp_path, testbed, {"c": case}, clock="virtual", duration="21s")

    # A packet leaves each 10 ms. Without answers to its queries, the gateway would stop at 16.5 s.
    assert (folder.row()["expected"], folder.row()["received"]) == (1900, 1900)
    assert folder.link("a", "b")["packets"] == 1900 + 30
