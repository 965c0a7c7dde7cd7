"""Picks a capture's largest UDP stream, and keeps only its sizes and times."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from graftlab.spec import limits
from graftlab.spec.model.replay import Replay
from graftlab.spec.parse.captures.datagrams import LINK_TYPES, udp_in
from graftlab.spec.parse.captures.frames import CaptureError, Frame, frames_of
from graftlab.spec.units import MAX_TIME_NS

_PORTS_SHOWN = 5


class _Seen(NamedTuple):
    time_ns: int
    frame: int
    size: int


class _Stream(NamedTuple):
    """One direction between two ports, as one interface saw it."""

    interface: int
    path: bytes
    ports: tuple[int, int]


def largest_stream(capture: bytes, port: int | None) -> Replay:
    """Takes the stream with the most bytes, of those from or to `port`. Raises CaptureError."""
    streams = _streams(frames_of(capture))
    totals = Counter({key: sum(each.size for each in own) for key, own in streams.items()})
    ranked = [key for key, _ in totals.most_common()]
    chosen = next((key for key in ranked if port is None or port in key.ports), None)
    if chosen is None:
        ports = ", ".join("{} to {}".format(*key.ports) for key in ranked[:_PORTS_SHOWN])
        raise CaptureError(f"no UDP stream has port {port}; the largest go from port {ports}")
    packets = sorted(streams[chosen])  # a capture from several processors may be out of order
    _check(packets)
    origin_ns = packets[0].time_ns
    return Replay.of((each.time_ns - origin_ns for each in packets), (p.size for p in packets))


def _streams(frames: Iterable[Frame]) -> Mapping[_Stream, list[_Seen]]:
    """Each fragment counts as a packet, in the stream that its datagram's first one names."""
    streams: defaultdict[_Stream, list[_Seen]] = defaultdict(list)
    owners: dict[object, _Stream] = {}
    early: defaultdict[object, list[_Seen]] = defaultdict(list)
    unknown, count = None, 0
    for frame in frames:
        count = frame.number
        if frame.link_type not in LINK_TYPES:
            unknown = frame.link_type
        elif packet := udp_in(frame.link_type, frame.data):
            seen = _Seen(frame.time_ns, frame.number, packet.size)
            datagram = frame.interface, packet.path, packet.datagram
            if packet.ports:
                stream = _Stream(frame.interface, packet.path, packet.ports)
                streams[stream].append(seen)
                if packet.datagram is not None:
                    owners[datagram] = stream
                    streams[stream] += early.pop(datagram, ())
            else:
                (streams[owners[datagram]] if datagram in owners else early[datagram]).append(seen)
    if streams:
        return streams
    if unknown is not None:
        raise CaptureError(
            f"its link type, {unknown}, cannot be read; capture Ethernet, Linux cooked, raw IP, "
            "loopback or PPP frames"
        )
    raise CaptureError(
        f"none of its {count} frames has a UDP header; capture UDP, with a snap length of 128"
    )


def _check(packets: list[_Seen]) -> None:
    first, last = packets[0], packets[-1]
    if len(packets) > limits.REPLAY_PACKETS.most:
        raise CaptureError(f"{len(packets):,} is {limits.REPLAY_PACKETS.refusal}")
    if big := next((each for each in packets if each.size > limits.MTU), None):
        raise CaptureError(
            f"frame {big.frame}: its packet has {big.size} bytes, and no link carries over "
            f"{limits.MTU}; capture on a real link, after ethtool -K IF gso off gro off"
        )
    if last.time_ns == first.time_ns:
        found = "only this packet" if len(packets) == 1 else "all its packets at this one's time"
        raise CaptureError(
            f"frame {first.frame}: the largest UDP stream has {found}, so it has no gaps to "
            "replay; choose another with port"
        )
    if last.time_ns - first.time_ns > MAX_TIME_NS:
        raise CaptureError(
            f"frame {last.frame}: its time is over a week after frame {first.frame}'s; remove the "
            "one that is wrong with editcap"
        )
