"""On each clock, the bytes that reach a receiver are the file's, in RTP that tshark decodes."""

import subprocess
from contextlib import ExitStack
from functools import cache
from os import pwrite

import pytest

from graftlab.lab.lab import running
from graftlab.measure.case import measure
from graftlab.measure.content import content_of
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import chain, flow, run, write_spec

pytestmark = pytest.mark.lab

DV_PORT, TS_PORT = 5004, 5006
DV_PACKETS = 756  # in 300 ms, at 84 to a frame of 1001/30 ms
TESTBED = chain("ingress", "transit", "egress")


@cache
def captured_run(clock, films, base):
    flows = [
        flow(
            "unicast",
            name="dv",
            video=str(films / "ntsc.dv"),
            profile="dvts",
            port=DV_PORT,
            stop="300ms",
        ),
        flow("unicast", name="ts", video=str(films / "groups.ts"), port=TS_PORT),
        flow("unicast", name="zeros", port=DV_PORT),
    ]
    expect = {"frames": {"min": 20}, "frames_damaged": {"max": "0%"}, "psnr": {"min": "99dB"}}
    defaults = {"rate": "1Mbit/s", "playout": "60s"}  # a loaded host must not make a packet late
    (folder := base / f"wire-{clock}").mkdir()
    cases = {"c": {"flows": flows, "expect": expect}}
    return run(
        folder, TESTBED, cases, "--capture", clock=clock, duration="1s", flow_defaults=defaults
    )


@pytest.fixture
def result(clock, films, tmp_path_factory):
    return captured_run(clock, films, tmp_path_factory.getbasetemp())


def rtp_fields(result, port, *fields):
    (capture,) = result.path.glob("captures/c/*c--r*.pcap")
    command = ["tshark", "-n", "-r", capture, "-d", f"udp.port=={port},rtp", "-T", "fields"]
    command += ["-Y", f"udp.dstport == {port} && rtp.version == 2"]
    command += [part for field in fields for part in ("-e", field)]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return zip(*(line.split("\t") for line in text.splitlines()), strict=True)


def test_without_loss_each_receiver_has_the_senders_video(result):
    assert [(row["flow"], row["bit_for_bit"]) for row in result.rows("video")] == [
        ("dv", "yes"),
        ("ts", "yes"),
    ]
    dv, zeros = (result.row("receivers", flow=name) for name in ("dv", "zeros"))
    assert (dv["frames"], dv["frames_damaged_pct"], dv["psnr_db"]) == (DV_PACKETS // 84, 0, None)
    assert (zeros["frames"], zeros["loss_pct"]) == (None, 0)
    assert "damaged %" in result.stdout


def test_dv_is_framed_as_rfc_6469_says(result, films):
    fields = "rtp.payload", "ip.len", "rtp.seq", "rtp.timestamp", "rtp.marker", "_ws.malformed"
    payloads, sizes, numbers, stamps, markers, faults = rtp_fields(result, DV_PORT, *fields)
    assert bytes.fromhex("".join(payloads)) == (3 * (films / "ntsc.dv").read_bytes())[: 9 * 120_000]
    assert {len(each) // 2 for each in payloads} == {17 * 80, 18 * 80}
    assert (set(sizes), set(faults)) == ({"1492"}, {""})
    assert list(map(int, numbers)) == list(range(DV_PACKETS))
    assert list(map(int, stamps)) == [3003 * (n // 84) for n in range(DV_PACKETS)]
    assert [each in ("1", "True") for each in markers] == [n % 84 == 83 for n in range(DV_PACKETS)]


def test_a_transport_stream_is_sent_byte_for_byte_and_starts_again(result, films):
    fields = "udp.payload", "rtp.p_type", "rtp.timestamp", "mp2t.pid"
    datagrams, types, stamps, pids = rtp_fields(result, TS_PORT, *fields)
    sent, film = (
        b"".join(bytes.fromhex(each)[24:] for each in datagrams),
        (films / "groups.ts").read_bytes(),
    )
    again = len(film) + -len(film) % 1316
    assert again < len(sent) == 125 * 1316
    assert (sent[: len(film)], sent[again:]) == (film, film[: len(sent) - again])
    assert (set(types), {len(each.split(",")) for each in pids}) == ({"33"}, {7})
    assert list(map(int, stamps)) == [720 * n for n in range(125)]  # 8 ms at 90 kHz


def test_one_wrong_bit_is_noticed_at_the_receiver(clock, films, tmp_path):
    video = flow("ip", video=str(films / "ntsc.dv"), profile="dvts", playout="60s")
    plan = plan_experiment(load(write_spec(tmp_path, chain(), {"c": video}, duration="101ms")))
    content = content_of(plan.cases[0])
    with ExitStack() as stack:
        payloads = content.prepare(stack)
        assert payloads[0].checksums.any()  # they are of the file as it was
        original = (films / "ntsc.dv").read_bytes()[150_000]
        pwrite(payloads[0].file, bytes([original ^ 1]), 150_000)
        with running(plan.network, plan.cases[0], clock=clock) as lab:
            observed = measure(lab, plan.spec.duration_ns, lambda _: None, payloads).observed
        review = content.review(observed)
    (table,), (viewing,) = review.tables, review.viewings.values()
    row = dict(zip(table.columns, *table.rows, strict=True))
    assert (row["packets_corrupt"], row["bit_for_bit"]) == (1, "no")
    assert (viewing.frames, viewing.damaged) == (3, 1)
