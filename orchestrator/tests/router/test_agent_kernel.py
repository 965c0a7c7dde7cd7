"""Tests the agent's own sockets, each in an otherwise empty namespace."""

import os
import socket
from contextlib import closing, nullcontext
from types import SimpleNamespace

import pytest

from graftlab.linux import netns
from graftlab.linux.netlink import Netlink, requests, rtm
from graftlab.linux.netlink.interfaces import CarrierWatch
from graftlab.router.agent.client import ADDRESS
from graftlab.router.agent.management import ManagementSocket
from graftlab.runtime.clock import RealClock
from graftlab.runtime.loop import Loop

pytestmark = pytest.mark.lab


def test_a_carrier_is_known_though_the_kernel_dropped_the_latest_notifications():
    def set_loopback(up):
        kernel.change((requests.link_up if up else requests.link_down)(rtm.LOOPBACK))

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


def test_a_client_that_has_finished_and_is_slow_to_read_costs_nothing():
    loop = Loop(RealClock())
    router = SimpleNamespace(name="r1", fault=None, entered=nullcontext, unwatch=loop.unwatch)
    router.watch = loop.watch

    def turn():
        busy = loop.turn(0)
        router.on_settled([])
        return busy

    with (
        netns.entered_new(),
        closing(ManagementSocket(router)),
        socket.socket(socket.AF_UNIX) as client,
    ):
        client.connect(ADDRESS)
        client.sendall(b'{"request": "topics"}\n' * 1000)
        client.shutdown(socket.SHUT_WR)
        assert not all(turn() for _ in range(20))
        answers = b""
        while data := client.recv(1 << 20):
            answers += data
            turn()
    assert answers.count(b"\n") == 1000
