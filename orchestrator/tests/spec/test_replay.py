"""Reading `replay`: captures of each kind, broken ones, and the keys around it."""

import gzip
import json
from dataclasses import replace

import pytest

from graftlab.errors import SpecError
from graftlab.spec import limits, load
from graftlab.spec.parse.replays import read_capture
from graftlab.spec.parse.resolve import resolved
from tests.captures import LINKS, ipv4, ipv6, pcap, pcapng, raw
from tests.support import chain, flow, tshark, write_spec

MS = 10**6
PACKETS = [(0, 200), (20 * MS + 1, 1400), (30 * MS + 999, 90)]
GOOD, GOOD_NG = pcap(raw(PACKETS)), pcapng(raw(PACKETS))


@pytest.fixture
def packets_of(tmp_path):
    def read(data, port=None):
        (path := tmp_path / "call.pcap").write_bytes(data)
        found = read_capture(path, port)
        return list(zip(found.times_ns, found.sizes, strict=True))

    return read


@pytest.fixture
def loaded(tmp_path):
    (tmp_path / "call.pcap").write_bytes(GOOD)
    return lambda defaults=None, **keys: load(
        write_spec(tmp_path, chain(), {"c": flow(**{"delivery": "ip"} | keys)}, **defaults or {})
    )


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("write", [pcap, pcapng])
@pytest.mark.parametrize("link", LINKS)
def test_each_link_type_and_format_with_a_short_snap_length(packets_of, link, write, order):
    link_type, header, ip = LINKS[link]
    frames = [(time_ns, bytes.fromhex(header) + data) for time_ns, data in raw(PACKETS, ip)]
    assert packets_of(write(frames, link_type, order, snap=80)) == PACKETS


def test_tshark_reads_the_samples_alike(tmp_path):
    frames = [
        pcapng([(0, bytes.fromhex(header) + ip(100))], kind) for kind, header, ip in LINKS.values()
    ]
    (path := tmp_path / "all.pcapng").write_bytes(b"".join(frames))
    assert tshark(path, "frame", "udp.dstport") == [("6000",)] * len(LINKS)


def test_microseconds_gzip_and_stamps_out_of_order(packets_of):
    data = gzip.compress(pcap(raw(PACKETS[::-1]), tick_ns=1000))
    assert packets_of(data) == [(0, 200), (20 * MS, 1400), (30 * MS, 90)]


def test_the_stream_with_most_bytes_is_taken_unless_a_port_is_named(packets_of):
    back = [(n, ipv4(60, (6000, 5004))) for n in range(9)]
    other = [(n * MS, ipv4(70, (53, 99))) for n in (5, 7)]
    tcp = [(n, ipv4(1500, protocol=6)) for n in range(9)]
    data = pcap([*back, *other, *tcp, *raw(PACKETS)])
    assert packets_of(data) == packets_of(data, 6000) == PACKETS
    assert packets_of(data, 53) == [(0, 70), (2 * MS, 70)]
    with pytest.raises(SpecError, match=r"no UDP stream has port 1; .* 5004 to 6000, 6000 to 5004"):
        packets_of(data, 1)


def test_a_forwarded_packet_counts_once_in_a_capture_on_any(packets_of):
    ways = [bytes.fromhex(f"000{way} 0001 0006 0102030405060000 0800") for way in (0, 4)]
    frames = [(time_ns, way + data) for time_ns, data in raw(PACKETS) for way in ways]
    assert packets_of(pcap(frames, 113)) == PACKETS


def test_each_fragment_is_a_packet_in_whatever_order(packets_of):
    first, last = ipv4(1500, identity=7, fragment=0x2000), ipv4(548, (1, 1), 17, 7, 185)
    stray = ipv4(999, identity=8, fragment=185)
    assert packets_of(pcap([(0, last), (1, stray), (5, first)])) == [(0, 548), (5, 1500)]
    halves = [(0, ipv6(1496, fragment=1)), (5, ipv6(600, (1, 1), fragment=1448))]
    assert packets_of(pcap(halves)) == [(0, 1496), (5, 600)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not a pcap or pcapng file, as it is empty"),
        (b"time,size\n", "begins with the bytes 74 69 6d 65"),
        (GOOD[:10], "ends at byte 10, within its header"),
        (GOOD[:-1], "frame 3, at byte 1656: the file is cut short .* 106 bytes .* 105 are left"),
        (GOOD[:245], "frame 2, at byte 240: the file is cut short"),
        (GOOD_NG[:-4], "frame 3, at byte 1744: the file is cut short"),
        (GOOD_NG[:-4] + bytes(4), "frame 3, at byte 1744: a block's lengths"),
        (GOOD_NG[:84] + bytes(4) + GOOD_NG[88:], "frame 1, at byte 80: .* can be 0 bytes long"),
        (GOOD_NG[:48] + GOOD_NG[80:], "frame 1, at byte 48: its interface 1 is not described"),
        (gzip.compress(GOOD, mtime=0)[:-9], "gzip cannot unpack it"),
        (pcap(raw(PACKETS), 105), "link type, 105, cannot be read"),
        (pcap(raw(PACKETS), snap=22), "none of its 3 frames has a UDP header"),
        (pcap(raw([(0, 100)])), "frame 1: .* only this packet"),
        (pcap(raw([(0, 100), (5, 20000)])), "frame 2: its packet has 20000 bytes"),
        (pcap(raw([(0, 100), (10**15, 100)])), "frame 2: its time is over a week"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_broken_capture_is_refused_with_its_place_and_cause(packets_of, data, message):
    with pytest.raises(SpecError, match=f"call.pcap: .*{message}"):
        packets_of(data)


@pytest.mark.parametrize("name", ["CAPTURE_BYTES", "CAPTURE_FRAMES", "REPLAY_PACKETS"])
def test_each_limit_holds(packets_of, monkeypatch, name):
    monkeypatch.setattr(limits, name, limit := replace(getattr(limits, name), most=2))
    with pytest.raises(SpecError, match=f"limit of 2 {limit.what}"):
        packets_of(GOOD)


@pytest.mark.parametrize("loop", [False, True])
def test_the_resolved_spec_needs_no_capture(tmp_path, loaded, loop):
    spec = loaded(replay={"file": "call.pcap", "loop": loop}, start="10ms")
    written = resolved(spec)
    assert (
        written["cases"]["c"]["flows"][0]["replay"]["text"] == "0:200 20.000001:1400 30.000999:90"
    )
    (tmp_path / "call.pcap").unlink()
    (tmp_path / "again.json").write_text(json.dumps(written))
    (ours,), (again,) = (each.cases[0].flows for each in (spec, load(tmp_path / "again.json")))
    assert replace(again, where=ours.where, delivery_where=ours.delivery_where) == ours


def test_a_flows_own_rate_sets_a_default_replay_aside(loaded):
    defaults = {"flow_defaults": {"replay": "call.pcap"}}
    assert loaded(defaults).cases[0].flows[0].size == 1400
    assert loaded(defaults, rate="1Mbit/s").cases[0].flows[0].replay is None


def test_padding_and_a_short_duration_are_warned_of(loaded):
    spec = loaded(replay={"text": "5:30 6:65 305:66"}, family="ipv6")
    assert list(spec.cases[0].flows[0].replay.sizes) == [66] * 3
    padded, cut = (each.message for each in spec.warnings)
    assert padded.startswith("2 of the packets") and "last packet at 300" in cut
    assert not loaded(replay={"text": "0:99 300:99"}, stop="100ms").warnings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"replay": "call.pcap", "size": 100}, "replay takes the place of size"),
        ({"replay": "call.pcap", "tool": "iperf3"}, "iperf3 cannot replay"),
        ({"replay": "call.pcap", "delivery": "random"}, "random shares out a rate"),
        ({"replay": "cal.pcap"}, 'no capture file "cal.pcap"; did you mean'),
        ({"replay": {"loop": True}}, "replay needs a capture's path"),
        ({"replay": {"text": "0:100 x"}}, '"x" is not a packet'),
        ({"replay": {"text": "5:100 4:100"}}, "rising order"),
        ({"replay": {"text": "0:100"}}, "two times or more"),
    ],
)
def test_wrong_keys_are_refused(loaded, keys, message):
    with pytest.raises(SpecError, match=message):
        loaded(**keys)
