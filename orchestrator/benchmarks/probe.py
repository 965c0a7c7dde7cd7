"""The probe beside iperf3, with 1492-byte packets over one veth pair: top rate, and punctuality."""

import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial

import numpy as np
from bare import SIZE, bare_lab, play
from numpy.typing import NDArray
from ratios import Comparison, in_turn, main

from graftlab.lab.lab import Lab
from graftlab.linux import sockets
from graftlab.linux.netns import entered
from graftlab.measure.iperf3.program import (
    Iperf3Process,
    Json,
    buffer_options,
    header_bytes,
    server_options,
)
from graftlab.measure.probe import gap_ns

PAIR = {"nodes": {"s": "host", "r": "host"}, "links": [["s", "r"]]}
BEYOND_REACH_BPS = 100e9
TRIAL_PACKETS = 300_000
DVTS_BPS, DVTS_S = 30e6, 1.5
_ETH_P_IP = 0x0800
_NUMBERED = struct.Struct("!36xI")  # both tools have a packet's number at this place
_STAMP = struct.Struct("ll")

Outcome = tuple[float, bool]  # packets a second, and whether all arrived


def run_iperf3(lab: Lab, *options: object) -> tuple[Json, Json]:
    """Sends the lab's stream. Returns the totals of the client and of the server."""
    (stream,) = lab.case.streams
    payload = SIZE - header_bytes(stream.flow)
    options += ("--client", stream.destination, "--port", stream.port, "--udp", *buffer_options())
    options += ("--length", payload, "--bitrate", stream.flow.rate_bps * payload // SIZE)
    with closing(Iperf3Process(lab, "r", "the server", server_options(stream))) as server:
        time.sleep(0.1)
        with closing(
            Iperf3Process(lab, "s", "the client", (*options, "-k", stream.packets))
        ) as client:
            while not ((sent := client.result()) and (received := server.result())):
                time.sleep(0.05)
    return sent["end"]["sum_sent"], received["end"]["sum_received"]


def rate_of_probe(lab: Lab) -> Outcome:
    sent, arrived = play(lab)
    return 1e9 * len(arrived) / np.ptp(arrived["time"]), len(arrived) == len(sent)


def rate_of_iperf3(lab: Lab) -> Outcome:
    sent, received = run_iperf3(lab)
    return sent["packets"] / sent["seconds"], not received["lost_packets"]


def top_rate(trial: Callable[[Lab], Outcome]) -> float:
    """Sends as fast as it can, then a tenth slower each time until nothing is lost."""
    rate_bps = BEYOND_REACH_BPS
    for _ in range(20):
        with bare_lab(PAIR, rate_bps, TRIAL_PACKETS * 8 * SIZE / rate_bps) as lab:
            packets_a_second, lossless = trial(lab)
        if lossless:
            return packets_a_second
        rate_bps = 0.9 * 8 * SIZE * packets_a_second
    raise SystemExit("packets were lost at every rate tried; is the host busy?")


def schedule_of_probe(lab: Lab) -> NDArray[np.float64]:
    """It moves each packet a little on purpose, and all that follow a stall of over 0.5 ms."""
    sent, _ = play(lab)
    return np.array(sent["time"] - sent["late"] - sent["time"][0], np.float64)


def schedule_of_iperf3(lab: Lab, *options: object) -> NDArray[np.float64]:
    sent, _ = run_iperf3(lab, *options)
    return gap_ns(lab.case.streams[0]) * np.arange(sent["packets"] + 1.0)  # it counts from 1


def error_us(send: Callable[[Lab], NDArray[np.float64]]) -> float:
    """Uses the kernel's stamps at the far end. The schedule's origin is fitted, as the median."""
    with bare_lab(PAIR, DVTS_BPS, DVTS_S) as lab:
        with entered(lab.namespaces["r"]):
            tap = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(_ETH_P_IP))
        with tap:
            sockets.prepare_for_recording(tap)
            began_ns, due_ns, errors = time.time_ns(), send(lab), []
            with suppress(BlockingIOError):
                while True:
                    packet, extras, _, _ = tap.recvmsg(2 * SIZE, 64, socket.MSG_DONTWAIT)
                    if len(packet) == SIZE and packet[9] == socket.IPPROTO_UDP:
                        seconds, nanoseconds = _STAMP.unpack(extras[0][2])
                        stamp_ns = seconds * 10**9 + nanoseconds - began_ns
                        errors.append(stamp_ns - due_ns[_NUMBERED.unpack_from(packet)[0]])
    return float(np.percentile(np.abs(errors - np.median(errors)), 99)) / 1e3


def comparisons(rounds: int) -> Iterator[Comparison]:
    ours, theirs = in_turn(
        rounds, lambda: top_rate(rate_of_probe), lambda: top_rate(rate_of_iperf3)
    )
    what = "The probe's top rate without loss, recording each packet"
    yield Comparison(what, "iperf3", "packets/s", ours, theirs, least=1.5)

    def finely_paced(lab: Lab) -> NDArray[np.float64]:
        return schedule_of_iperf3(lab, "--pacing-timer", 100)

    senders = schedule_of_probe, schedule_of_iperf3, finely_paced
    ours, theirs, tuned = in_turn(rounds, *(partial(error_us, each) for each in senders))
    what = "The probe's error against its schedule at 30 Mbit/s, 99th percentile"
    yield Comparison(what, "iperf3", "us", ours, theirs, most=0.2)
    yield Comparison("The same, with iperf3's timer cut to 100 us", "iperf3", "us", ours, tuned)


if __name__ == "__main__":
    main(comparisons)
