"""The TCP that carries LDP's sessions on the virtual clock, on a modelled link."""

import heapq
import itertools
from dataclasses import replace
from ipaddress import ip_address
from random import Random

import pytest

from graftlab.router.protocols.peer import PeerError
from graftlab.router.protocols.tcp import codec
from graftlab.router.protocols.tcp.codec import Flag, Segment
from graftlab.router.protocols.tcp.connection import WINDOW, State, TcpConnection, reset_for

A, B = ip_address("10.0.0.2"), ip_address("10.0.0.1")
MSS = 536
# By RFC 9293 §3.1. With the pseudo-header, the words sum to 0x2_70AE, so the checksum is 0x8F4F.
SYN = bytes.fromhex("ee48 0286 01020304 00000000 6002 ffff 8f4f 0000 020405b4")


class Link:
    """Joins a client and a server. Its sequence numbers wrap within the first kilobyte."""

    def __init__(self, seed=0, loss=0.0, delay_s=0.01, jitter_s=0.0):
        self.client = TcpConnection((61000, 646), 2**32 - 700, 1460, active=True)
        self.server = TcpConnection((646, 61000), 2**32 - 1, MSS, active=False)
        self.loss, self.delay_s, self.jitter_s = loss, delay_s, jitter_s
        self.now = 0.0
        self.sent = {self.client: [], self.server: []}  # each segment, with its time
        self._rng, self._order, self._flying = Random(seed), itertools.count(), []

    def carry(self, sender, segments):
        receiver = self.server if sender is self.client else self.client
        for each in segments:
            self.sent[sender].append((self.now, each))
            if self._rng.random() >= self.loss:
                due = self.now + self.delay_s + self._rng.uniform(0, self.jitter_s)
                data = codec.encode(each, A, B)
                heapq.heappush(self._flying, (due, next(self._order), receiver, data))

    def run(self):
        """Runs until nothing is in flight and no timer is set."""
        while True:
            for end in self.sent:
                end.advance(self.now)
                self.carry(end, end.take_segments(self.now))
            times = [each.deadline for each in self.sent if each.deadline is not None]
            if not (times := times + [each[0] for each in self._flying[:1]]):
                return self
            self.now = min(times)
            if self._flying and self._flying[0][0] == self.now:
                _, _, receiver, data = heapq.heappop(self._flying)
                receiver.receive(codec.decode(data, A, B), self.now)

    def times_of(self, end, since=0.0):
        return [round(time - since, 6) for time, _ in self.sent[end] if time >= since]


def test_a_syn_has_the_rfcs_bytes():
    syn = Segment(61000, 646, 0x01020304, 0, Flag.SYN, WINDOW, mss=1460)
    assert codec.encode(syn, A, B) == SYN
    assert codec.decode(SYN, A, B) == syn


@pytest.mark.parametrize("data", [b"", SYN[:19], SYN[:22], SYN[:-1] + b"\0"])
def test_a_damaged_segment_is_refused(data):
    with pytest.raises(PeerError):
        codec.decode(data, A, B)


def test_the_handshake_takes_three_segments():
    link = Link().run()
    assert [each.flags for _, each in link.sent[link.client]] == [Flag.SYN, Flag.ACK]
    assert [each.flags for _, each in link.sent[link.server]] == [Flag.SYN | Flag.ACK]
    assert link.client.state is link.server.state is State.ESTABLISHED
    assert (link.client.is_ready, link.client.exchange(), link.client.is_ready) == (
        True,
        b"",
        False,
    )


@pytest.mark.parametrize("seed", range(20))
def test_both_streams_arrive_whole_despite_loss_and_reordering(seed):
    link, rng = Link(seed, loss=0.2, jitter_s=0.05), Random(seed)
    up, down = rng.randbytes(150_000), rng.randbytes(rng.randrange(1, 5000))
    link.client.send(up)
    link.server.send(down)
    link.run()
    assert (link.server.exchange(), link.client.exchange()) == (up, down)
    assert not link.client.unsent and not link.server.unsent
    assert max(len(each.data) for _, each in link.sent[link.client]) == MSS


def test_one_window_is_sent_in_a_round_trip_and_nothing_twice():
    link = Link(delay_s=0.4).run()
    began = link.now
    link.client.send(bytes(3 * WINDOW))
    sent = link.run().sent[link.client]
    assert sum(len(each.data) for time, each in sent if time < began + 0.79) == WINDOW
    assert sum(len(each.data) for _, each in sent) == 3 * WINDOW


def test_a_syn_is_repeated_after_a_second_and_given_up_as_in_linux():
    link = Link(loss=1).run()
    assert (link.times_of(link.client), link.now) == ([0, 1, 3, 7, 15, 31, 63], 127)
    with pytest.raises(TimeoutError):
        link.client.exchange()


def test_data_is_repeated_200_ms_after_the_round_trip_with_back_off():
    link = Link().run()
    began, link.loss = link.now, 1
    link.client.send(b"x")
    times = link.run().times_of(link.client, began)
    assert times[:4] == [0, 0.22, 0.66, 1.54]
    assert (len(times), round(times[-1] - times[-2])) == (16, 120)
    with pytest.raises(TimeoutError):
        link.client.exchange()


def test_the_last_data_is_read_before_the_reset():
    link = Link().run()
    link.client.send(b"goodbye")
    link.carry(link.client, link.client.close(link.now))
    assert link.run().server.exchange() == b"goodbye"
    with pytest.raises(ConnectionResetError):
        link.server.exchange()


def test_a_closed_port_refuses():
    client = Link().client
    (syn,) = client.take_segments(0)
    (reset,) = reset_for(syn)
    client.receive(replace(reset, ack=reset.ack + 1), 0)
    assert not client.is_ready
    client.receive(reset, 0)
    assert reset_for(reset) == []
    with pytest.raises(ConnectionRefusedError):
        client.exchange()


def test_a_reset_counts_only_inside_the_window_and_a_fin_ends_the_stream():
    link = Link().run()
    _, last = link.sent[link.client][-1]
    link.server.receive(replace(last, flags=Flag.RST, seq=last.seq - 1), link.now)
    assert not link.server.is_ready
    link.server.receive(replace(last, flags=Flag.FIN | Flag.ACK), link.now)
    with pytest.raises(EOFError):
        link.server.exchange()
