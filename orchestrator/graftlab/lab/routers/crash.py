"""Kills a router's agent, and keeps what it had counted."""

import os
import signal
import socket
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from graftlab.errors import HostError
from graftlab.lab.host.process import PATIENCE_S
from graftlab.linux.sockets import peer_credentials
from graftlab.router.agent.client import RouterClient
from graftlab.router.agent.control import MessageCounts, RouterStatus, ServiceStatus
from graftlab.router.forwarding.table import LabelTable
from graftlab.runtime.lines import is_readable

_NOTHING = RouterStatus((), (), LabelTable(), {}, MessageCounts({}, {}, 0, 0))


def kill_peer(client: RouterClient) -> None:
    """Kills the process behind the socket. In a container, our child is only Docker's client."""
    with socket.socket(fileno=os.dup(client.fileno())) as connection:
        agent = os.pidfd_open(peer_credentials(connection).pid)
    try:
        signal.pidfd_send_signal(agent, signal.SIGKILL)
        if not is_readable(agent, PATIENCE_S):
            raise HostError(f"the agent of {client.name} was killed, but did not end")
    finally:
        os.close(agent)


def combined(past: RouterStatus | None, present: RouterStatus | None) -> RouterStatus:
    """Gives the state of the present agent, if there is one, with the counts of both."""
    old, new = past or _NOTHING, present or _NOTHING
    return replace(
        new,
        counters=_sum(old.counters, new.counters),
        messages=replace(
            new.messages,
            sent=_sum(old.messages.sent, new.messages.sent),
            received=_sum(old.messages.received, new.messages.received),
            malformed=old.messages.malformed + new.messages.malformed,
            unsent=old.messages.unsent + new.messages.unsent,
        ),
        services={
            name: _service(*(each.services.get(name, ServiceStatus()) for each in (old, new)))
            for name in {**old.services, **new.services}
        },
    )


def _service(old: ServiceStatus, new: ServiceStatus) -> ServiceStatus:
    return replace(
        new,
        sent=_sum(old.sent, new.sent),
        received=_sum(old.received, new.received),
        malformed=old.malformed + new.malformed,
        drops=_sum(old.drops, new.drops),
    )


def _sum(old: Mapping[str, int], new: Mapping[str, int]) -> dict[str, int]:
    total = Counter(old)
    total.update(new)
    return dict(total)
