"""Polls the terminal port of FRR's ldpd for its bindings, which it cannot announce."""

import json
from collections.abc import Iterator, Mapping
from ipaddress import IPv4Address, ip_network

from graftlab.router.agent.service import ServiceContext
from graftlab.router.agent.services.ldp.sockets import Connection
from graftlab.router.config.ldp import FRR, LDPD_PORT
from graftlab.router.protocols.bindings import Binding
from graftlab.router.protocols.labels import IMPLICIT_NULL
from graftlab.router.protocols.ldp.reading import EXPLICIT_NULLS
from graftlab.router.protocols.ldp.state import LsrId
from graftlab.router.protocols.prefixes import Address, Prefix, PrefixRoute

POLL_S = 0.05  # or longer, so that asking takes at most a fifth of the time
_LONGEST_POLL_S = 1.0
_LOCALHOST = IPv4Address("127.0.0.1")
_COMMAND, _PROMPT = b"show mpls ldp binding json", b"> "


class Ldpd:
    def __init__(self, context: ServiceContext, now: float) -> None:
        self.local: dict[Prefix, int] = {}
        self.remote: dict[Prefix, dict[LsrId, int]] = {}
        self.generation = 0
        self.deadline: float | None = now
        self._context = context
        self._connection: Connection | None = None
        self._asked = now
        self._unread = self._answer = b""

    def advance(self, now: float) -> None:
        if self.deadline is None or now < self.deadline:
            return
        self.deadline, self._asked, self._unread = None, now, b""
        try:
            if self._connection is None:
                with self._context.entered():
                    self._connection = Connection.to(_LOCALHOST, LDPD_PORT, _LOCALHOST)
            self._connection.send(_COMMAND + b"\n")
            self._watch()
        except OSError:
            self._disconnect(now)

    def bindings(
        self, fecs: Mapping[Prefix, PrefixRoute | None], peers: Mapping[Address, LsrId]
    ) -> Iterator[Binding[Prefix]]:
        """Yields bindings for the kernel's next hops, since ldpd would use all equal-cost ones."""
        block = self._context.labels.ranges.get(FRR, ())
        for prefix, route in fecs.items():
            own, peer = self.local.get(prefix), peers.get(route.address) if route else None
            remote = self.remote.get(prefix, {}).get(peer) if peer else None
            in_label = own if own is not None and own in block else None
            out_label = None if remote == IMPLICIT_NULL else remote
            yield Binding(prefix, in_label, None if remote is None else route, out_label)

    def close(self) -> None:
        if self._connection:
            self._context.sockets.unwatch(self._connection)
            self._connection.close()
            self._connection = None

    def _watch(self) -> None:
        assert self._connection
        self._context.sockets.watch(self._connection, self._read, self._connection.wants_to_write)

    def _disconnect(self, now: float) -> None:
        """Tries again later, as ldpd may not have started. If it has died, the lab reports that."""
        self.close()
        self._parse(b"")
        self.deadline = now + POLL_S

    def _read(self, now: float) -> None:
        assert self._connection
        try:
            self._unread += self._connection.exchange()
        except (OSError, EOFError):
            self._disconnect(now)
            return
        self._watch()
        _, echoed, answer = self._unread.rpartition(_COMMAND)
        if echoed and answer.endswith(_PROMPT):
            self._parse(answer[answer.find(b"{") : answer.rfind(b"}") + 1])
            self.deadline = now + min(max(POLL_S, 4 * (now - self._asked)), _LONGEST_POLL_S)

    def _parse(self, answer: bytes) -> None:
        if answer == self._answer:
            return
        self.local, self.remote, self._answer = {}, {}, answer
        self.generation += 1
        for row in json.loads(answer or b"{}").get("bindings", ()):
            prefix = ip_network(row["prefix"])
            if (label := _label(row["localLabel"], prefix)) is not None:
                self.local[prefix] = label
            if (label := _label(row["remoteLabel"], prefix)) is not None:
                self.remote.setdefault(prefix, {})[IPv4Address(row["neighborId"])] = label


def _label(text: str, prefix: Prefix) -> int | None:
    names = {"imp-null": IMPLICIT_NULL, "exp-null": EXPLICIT_NULLS[prefix.version]}
    return int(text) if text.isdigit() else names.get(text)
