"""Random and truncated input to the probe's receiver, under sanitizers, and to the meter."""

import socket
import struct
import subprocess
from random import Random

import numpy as np
import pytest

from graftlab.lab.links.meter_map import MeterMap
from graftlab.linux.netns import entered_new
from graftlab.measure.probe import ARRIVAL
from tests.fuzz.damage import in_bytes
from tests.native.test_meter import FRAMES, PROBE, UDP, ip4
from tests.support import CHECKOUT, eventually

_SO_TIMESTAMPNS = 35


def damaged(whole, count):
    rng = Random(1)
    yield from (each[:length] for each in whole for length in range(min(len(each), 120)))
    yield from (in_bytes(rng.choice(whole), rng.choice(whole), rng) for _ in range(count))
    yield from (rng.randbytes(rng.randrange(1500)) for _ in range(count // 10))


def test_the_receiver_records_just_what_has_a_whole_header(tmp_path):
    flags = ["-D_GNU_SOURCE", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    source, program = CHECKOUT / "orchestrator/native/receive.c", tmp_path / "receive"
    subprocess.run(["cc", *flags, source, "-lm", "-o", program], check=True)
    datagrams = list(damaged([PROBE[8:], PROBE[8:] + bytes(8000)], 500))
    ours, theirs = socket.socketpair(type=socket.SOCK_DGRAM)
    theirs.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    ours.settimeout(60)
    with ours, theirs, (tmp_path / "records").open("wb") as records:
        options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        options |= {"pass_fds": (records.fileno(), theirs.fileno())}
        argv = [program, str(records.fileno())]
        with subprocess.Popen(argv, env={"ASAN_OPTIONS": "detect_leaks=0"}, **options) as receiver:
            receiver.stdin.write(f"{theirs.fileno()}\n\n")
            assert receiver.stdout.readline() == "{}\n"
            for each in datagrams:
                ours.send(each)
            assert receiver.communicate("flush\n")[0] == "{}\n"
    assert receiver.returncode == 0
    found = np.fromfile(tmp_path / "records", ARRIVAL)[["stream", "sequence", "length"]]
    whole = (each for each in datagrams if each[:4] == b"grft" and len(each) >= 12)
    assert found.tolist() == [(*struct.unpack_from("!II", each, 4), len(each)) for each in whole]


@pytest.mark.lab
def test_the_meter_counts_no_frame_that_lacks_the_probes_header():
    frames = [bytes(12) + each.ljust(2, b"\0") for each in damaged(list(FRAMES), 2000)]
    last = bytes(12) + b"\x08\x00" + ip4(UDP, PROBE[:12] + struct.pack("!II", 12345, 0))
    meter = MeterMap(1 << 14)
    with entered_new(), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
        subprocess.run(["ip", "link", "set", "dev", "lo", "up"], check=True)
        meter.watch(1)
        for frame in (*(each for each in frames if b"grft" not in each[:-8]), last):
            sender.sendto(frame, ("lo", 0))
        eventually(lambda: 12345 in (key[1] for key, _ in meter.pages()))
        assert meter.total() == 1
        for frame in frames:
            sender.sendto(frame, ("lo", 0))
        eventually(lambda: meter.total() > 100)
        assert meter.total() <= 1 + sum(b"grft" in each[:-8] for each in frames)
    meter.close()
