"""Fuzz targets for what was recorded elsewhere: packet captures, and links' traces."""

import gzip
from functools import partial

from graftlab.errors import Location
from graftlab.spec.parse.files.encoding import read_text
from graftlab.spec.parse.replays import parse_replay, read_capture
from graftlab.spec.parse.traces import parse_trace
from tests.captures import LINKS, ipv4, ipv6, pcap, pcapng, raw
from tests.fuzz.damage import Target
from tests.fuzz.texts import files

_PACKETS = [(0, 70), (20_000_001, 90), (30_000_000, 64)]


def _captures(shared):
    seeds = [path.read_bytes() for path in sorted(shared.glob("captures/*"))] if shared else []
    for number, (link_type, header, ip) in enumerate(LINKS.values()):
        frames = [(time_ns, bytes.fromhex(header) + data) for time_ns, data in raw(_PACKETS, ip)]
        seeds += (write(frames, link_type, "<>"[number % 2]) for write in (pcap, pcapng))
    fragments = ipv4(60, fragment=0x2000), ipv4(60, fragment=5), ipv6(80, fragment=1)
    seeds += pcap(enumerate(fragments)), gzip.compress(pcap(raw(_PACKETS)), mtime=0)
    return [each for each in seeds if len(each) < 8000]


def _capture(path):
    """What is understood must also survive being written into a resolved spec."""
    replay = read_capture(path)
    assert parse_replay(replay.write()["text"], Location("fuzz")) == replay
    return replay.period_ns > 0


def _trace(path):
    return parse_trace(read_text(path), Location(str(path))).mean_bps > 0


def _replay(path):
    return parse_replay(read_text(path), Location(str(path))).period_ns > 0


def _traces(_shared):
    return [
        b"0\n4\n4\n10\n",
        b"# a comment\r\n1\r\n\r\n250 # another\r\n",
        "3\n7\n".encode("utf-16"),
    ]


TARGETS = {
    "captures": Target(partial(files, _captures, _capture), "spec"),
    "traces": Target(partial(files, _traces, _trace), "spec", is_text=True),
    "replays": Target(partial(files, lambda _: [b"0:200 20.5:180 41:46"], _replay), "spec", True),
}
