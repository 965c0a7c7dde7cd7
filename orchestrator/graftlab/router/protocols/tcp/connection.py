"""One end of a TCP connection (RFC 9293 §3.10), with RFC 6298's retransmission timer.

It has no congestion control, fast retransmit or delayed ACK, and its window is fixed. It ends only
by a reset, as LDP's connections do on the real clock, so it has none of the closing states.
"""

import errno
import os
from enum import Enum, auto

from graftlab.router.protocols.tcp.codec import MODULUS, Flag, Segment

WINDOW = 0xFFFF
_DEFAULT_MSS = 536
_FIRST_RTO_S, _AFTER_LOST_SYN_S = 1.0, 3.0  # RFC 6298 §2.1 and §5.7
_LEAST_MARGIN_S, _LONGEST_RTO_S = 0.2, 120.0  # Linux's


class State(Enum):
    LISTEN = auto()
    SYN_SENT = auto()
    SYN_RECEIVED = auto()
    ESTABLISHED = auto()
    CLOSED = auto()


_RETRIES = {State.SYN_SENT: 6, State.SYN_RECEIVED: 5, State.ESTABLISHED: 15}  # Linux's


def reset_for(segment: Segment) -> list[Segment]:
    """Answers a segment that belongs to no connection (§3.10.7.1)."""
    ports = segment.destination_port, segment.source_port
    if Flag.RST in segment.flags:
        return []
    if Flag.ACK in segment.flags:
        return [Segment(*ports, segment.ack, 0, Flag.RST)]
    length = len(segment.data) + (segment.flags & (Flag.SYN | Flag.FIN)).bit_count()
    return [Segment(*ports, 0, segment.seq + length, Flag.RST | Flag.ACK)]


def _unwrapped(number: int, near: int) -> int:
    """Our sequence numbers grow without limit. This finds the one that a header's 32 bits mean."""
    return near + (number - near + MODULUS // 2) % MODULUS - MODULUS // 2


class TcpConnection:
    """Segments and the time go in, and `take_segments` gives what to send.

    The application calls `send`, `exchange` and `close`, as it would on a socket.
    """

    def __init__(self, ports: tuple[int, int], iss: int, mss: int, *, active: bool) -> None:
        """`ports` has ours first. Give the peer's SYN to one that is not `active` at once."""
        self.state = State.SYN_SENT if active else State.LISTEN
        self.connecting = active  # until `exchange` has shown how the handshake ended
        self.unsent = bytearray()  # all that the peer has not acknowledged
        self.deadline: float | None = None  # of the retransmission timer
        self._ports, self._mss = ports, mss
        self._snd_una = self._snd_nxt = self._snd_max = iss  # a timeout takes `nxt` back to `una`
        self._snd_wnd = self._rcv_nxt = 0
        self._received = bytearray()
        self._early: dict[int, bytes] = {}  # data beyond a gap, by sequence number
        self._error: OSError | EOFError | None = None
        self._owes_ack = False
        self._resets: list[Segment] = []
        self._rto_s, self._timeouts = _FIRST_RTO_S, 0
        self._round_trip: tuple[float, float] | None = None  # SRTT and RTTVAR
        self._timed: tuple[int, float] | None = None  # the ACK that ends a sample, and its start

    @property
    def is_ready(self) -> bool:
        """Whether `exchange` has news: data, a failure, or the end of the handshake."""
        connected = self.connecting and self.state is State.ESTABLISHED
        return connected or bool(self._received or self._error)

    def send(self, data: bytes) -> None:
        self.unsent += data

    def exchange(self) -> bytes:
        """Returns what has arrived. After that it raises OSError or EOFError, if it has ended."""
        self.connecting = False
        if self._error and not self._received:
            raise self._error
        data, self._received = bytes(self._received), bytearray()
        return data

    def close(self, now: float) -> list[Segment]:
        """Returns the last segments: whatever the window allows, and then a reset (§3.10.5)."""
        last = [] if self.state is State.SYN_SENT else self.take_segments(now)
        if self.state in (State.SYN_RECEIVED, State.ESTABLISHED):
            last.append(self._segment(self._snd_max, Flag.RST | Flag.ACK))
        self._end(errno.ECONNABORTED)
        return last

    def receive(self, segment: Segment, now: float) -> None:
        if self.state is State.CLOSED:
            self._resets += reset_for(segment)
        elif self.state is State.LISTEN:
            self._synchronise(segment, State.SYN_RECEIVED)
        elif self.state is State.SYN_SENT:
            self._on_answer_to_syn(segment, now)
        else:
            self._on_segment(segment, now)

    def advance(self, now: float) -> None:
        """On a timeout, goes back to the first unacknowledged byte (RFC 6298 §5.4 to §5.6)."""
        if self.deadline is None or now < self.deadline:
            return
        if self._timeouts == _RETRIES[self.state]:
            self._end(errno.ETIMEDOUT)
            return
        self._timeouts += 1
        self._rto_s = min(2 * self._rto_s, _LONGEST_RTO_S)
        self.deadline = now + self._rto_s
        self._go_back()

    def take_segments(self, now: float) -> list[Segment]:
        segments, self._resets = self._resets, []
        if self.state in (State.CLOSED, State.LISTEN):
            return segments
        if self.state is State.ESTABLISHED:
            # Into a closed window goes one byte, whose retransmissions are the probes of §3.8.6.1.
            end = min(len(self.unsent), max(self._snd_wnd, 1))
            for at in range(self._snd_nxt - self._snd_una, end, self._mss):
                data = bytes(self.unsent[at : min(at + self._mss, end)])
                segments.append(self._next_segment(Flag.ACK | Flag.PSH, data, now))
        elif self._snd_nxt == self._snd_una:
            flags = Flag.SYN if self.state is State.SYN_SENT else Flag.SYN | Flag.ACK
            segments.append(self._next_segment(flags, b"", now))
        if self._owes_ack and not segments:
            segments.append(self._segment(self._snd_max, Flag.ACK))
        self._owes_ack = False
        return segments

    def _segment(self, seq: int, flags: Flag, data: bytes = b"") -> Segment:
        mss = self._mss if Flag.SYN in flags else None
        return Segment(*self._ports, seq, self._rcv_nxt, flags, WINDOW, data, mss)

    def _next_segment(self, flags: Flag, data: bytes, now: float) -> Segment:
        seq = self._snd_nxt
        self._snd_nxt += len(data) or 1  # a SYN takes one number
        if seq == self._snd_max and not self._timed:
            self._timed = self._snd_nxt, now
        self._snd_max = max(self._snd_max, self._snd_nxt)
        if self.deadline is None:
            self.deadline = now + self._rto_s
        return self._segment(seq, flags, data)

    def _go_back(self) -> None:
        self._snd_nxt, self._timed = self._snd_una, None  # Karn: what is sent twice is no sample

    def _synchronise(self, syn: Segment, state: State) -> None:
        self.state, self._rcv_nxt, self._owes_ack = state, syn.seq + 1, True
        self._mss = min(self._mss, syn.mss or _DEFAULT_MSS)

    def _on_answer_to_syn(self, segment: Segment, now: float) -> None:
        """Follows §3.10.7.3, without the simultaneous open: nothing connects to our port."""
        if Flag.ACK not in segment.flags:
            return
        if _unwrapped(segment.ack, self._snd_una) != self._snd_una + 1:
            self._resets += reset_for(segment)
        elif Flag.RST in segment.flags:
            self._end(errno.ECONNREFUSED)
        elif Flag.SYN in segment.flags:
            self._synchronise(segment, State.SYN_RECEIVED)
            self._on_ack(self._snd_una + 1, segment.window, now)

    def _on_segment(self, segment: Segment, now: float) -> None:
        """Follows §3.10.7.4."""
        seq, ack = _unwrapped(segment.seq, self._rcv_nxt), _unwrapped(segment.ack, self._snd_una)
        opening = self.state is State.SYN_RECEIVED
        if Flag.RST in segment.flags:
            if 0 <= seq - self._rcv_nxt <= WINDOW:
                self._end(errno.ECONNRESET)
        elif Flag.SYN in segment.flags or abs(seq - self._rcv_nxt) > WINDOW:
            self._owes_ack = True
            if opening:
                self._go_back()  # our SYN was lost
        elif Flag.ACK not in segment.flags:
            return
        elif opening and ack != self._snd_max:
            self._resets += reset_for(segment)
        elif ack > self._snd_max:
            self._owes_ack = True
        else:
            self._on_ack(ack, segment.window, now)
            self._on_data(seq, segment.data)
            if Flag.FIN in segment.flags and seq + len(segment.data) == self._rcv_nxt:
                self._error = EOFError("the peer closed the connection")

    def _on_ack(self, ack: int, window: int, now: float) -> None:
        if ack >= self._snd_una:
            self._snd_wnd = window
        if ack <= self._snd_una:
            return
        if self.state is State.ESTABLISHED:
            del self.unsent[: ack - self._snd_una]
        else:
            self.state, self._rto_s = State.ESTABLISHED, _AFTER_LOST_SYN_S  # unless it is a sample
        if self._timed and ack >= self._timed[0]:
            self._measure(now - self._timed[1])
        self._snd_una, self._snd_nxt, self._timeouts = ack, max(self._snd_nxt, ack), 0
        self.deadline = now + self._rto_s if ack < self._snd_max else None

    def _measure(self, sample_s: float) -> None:
        """Follows RFC 6298 §2. As in Linux, the floor applies to the margin above SRTT."""
        srtt, rttvar = sample_s, sample_s / 2
        if self._round_trip:
            srtt, rttvar = self._round_trip
            srtt, rttvar = (7 * srtt + sample_s) / 8, (3 * rttvar + abs(srtt - sample_s)) / 4
        self._round_trip, self._timed = (srtt, rttvar), None
        self._rto_s = min(srtt + max(4 * rttvar, _LEAST_MARGIN_S), _LONGEST_RTO_S)

    def _on_data(self, seq: int, data: bytes) -> None:
        if not data:
            return
        self._owes_ack = True
        self._early[seq] = max(data, self._early.get(seq, b""), key=len)
        for start in sorted(self._early):
            if start > self._rcv_nxt:
                break
            new = self._early.pop(start)[self._rcv_nxt - start :]
            self._received += new
            self._rcv_nxt += len(new)

    def _end(self, code: int) -> None:
        self.state, self.deadline = State.CLOSED, None
        self._error = self._error or OSError(code, os.strerror(code))
