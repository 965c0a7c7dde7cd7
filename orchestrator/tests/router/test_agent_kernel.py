"""The agent's own sockets, each in a namespace that holds nothing else."""

import os
import socket
from contextlib import closing, nullcontext
from types import SimpleNamespace

import pytest

from graftlab.linux import netns, rtm
from graftlab.linux.carrier import CarrierWatch
from graftlab.linux.netlink import ACKNOWLEDGE, Netlink
from graftlab.router.agent.client import ADDRESS
from graftlab.router.agent.management import ManagementSocket
from graftlab.runtime.loop import Loop

pytestmark = pytest.mark.lab


def test_a_carrier_is_known_though_the_kernel_dropped_the_latest_news():
    def set_loopback(up):
        kernel.ask(rtm.SET_LINK, rtm.LINK.pack(rtm.LOOPBACK, up, rtm.IFF_UP), ACKNOWLEDGE)

    with (
        netns.entered_new(),
        closing(Netlink()) as kernel,
        closing(CarrierWatch(nullcontext)) as watch,
        socket.socket(fileno=os.dup(watch.fileno())) as same,
    ):
        same.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)  # room for one message
        for up in (True, False, True, False):
            set_loopback(up)
        heard = [*watch.changes(), *watch.changes()]
    assert dict(heard)[rtm.LOOPBACK] is False


def test_a_caller_that_has_finished_and_is_slow_to_read_costs_nothing():
    loop = Loop()
    station = SimpleNamespace(name="r1", fault=None, entered=nullcontext, unwatch=loop.unwatch)
    station.watch = lambda *given: loop.watch("r1", *given)

    def turn():
        busy = loop.run(0)
        station.on_settled([])
        return busy

    with (
        netns.entered_new(),
        closing(ManagementSocket(station)),
        socket.socket(socket.AF_UNIX) as caller,
    ):
        caller.connect(ADDRESS)
        caller.sendall(b'{"request": "topics"}\n' * 1000)
        caller.shutdown(socket.SHUT_WR)
        assert not all(turn() for _ in range(20))
        answers = b""
        while data := caller.recv(1 << 20):
            answers += data
            turn()
    assert answers.count(b"\n") == 1000
