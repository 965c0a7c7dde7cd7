"""mLDP speakers on real LDP speakers, on the fake network. The router a is the root."""

from collections import Counter
from dataclasses import replace
from ipaddress import IPv4Address
from itertools import pairwise

from graftlab.features.mldp.protocol import codec
from graftlab.features.mldp.protocol.codec import P2mpFec
from graftlab.features.mldp.protocol.speaker import MldpSpeaker
from graftlab.router.protocols.ldp import MessageType
from graftlab.router.protocols.prefixes import PrefixRoute
from graftlab.runtime.timers import earliest
from tests.ldp.network import Network, index, lsr_id

FEC = P2mpFec.numbered(lsr_id("a"), 7)
HOST = IPv4Address("192.0.2.1")
_WORDS = {
    MessageType.LabelMapping: "map",
    MessageType.LabelWithdraw: "withdraw",
    MessageType.LabelRelease: "release",
    MessageType.Notification: "notify",
}


class MldpNetwork(Network):
    """The routers in `plain` have only LDP, and those in `hasty` have no make-before-break."""

    def __init__(self, links, *paths, plain="", hasty="", **keys):
        self.mldp, self.next_hops = {}, {}
        self._plain, self._hasty = plain, hasty
        super().__init__(links, **keys)
        self.lead(*paths)
        self.run(1).news()

    def start(self, name):
        super().start(name)
        if name not in self._plain:
            local = self.mldp[name].settings.local if name in self.mldp else {}
            self.mldp[name] = MldpSpeaker(
                self[name], self.spaces[name], lambda _: self.next_hops.get(name), self.now
            )
            self.set(name, enabled=True, make_before_break=name not in self._hasty, local=local)

    def set(self, name, **changes):
        self.mldp[name].configure(replace(self.mldp[name].settings, **changes), self.now)

    def lead(self, *paths):
        """Gives routes to the root: with "cba", c goes by b, and b by a."""
        for path in paths:
            for name, following in pairwise(path):
                route = PrefixRoute(following, index(name, following), lsr_id(following))
                self.next_hops[name] = route
                if name in self.mldp:
                    self.mldp[name].routes_changed()
        return self

    def join(self, names, *fecs):
        for name in names:
            self.set(name, local=dict.fromkeys(fecs or [FEC], (HOST,)))
        return self

    def leave(self, names):
        for name in names:
            self.set(name, local={})
        return self

    def lsp(self, name):
        return self.mldp[name].lsps.get(FEC)

    def news(self):
        """Lists the label messages and Notifications since the last call, like "ba map"."""
        log, self.log = self.log, []
        return [
            f"{a}{b} {'ack' if codec.mbb_of(each) is codec.Mbb.ACK else _WORDS[each.type]}"
            for a, b, each in log
            if each.type in _WORDS
        ]

    def served(self):
        """Follows a packet's labels from the root, and names a leaf once for each copy."""
        copies, waiting = Counter(), ["a"] if self.lsp("a") else []
        while waiting and copies.total() < 100:
            lsp = self.lsp(name := waiting.pop())
            copies[name] += len(lsp.receivers)
            for peer, label in lsp.branches.items():
                onward = self.lsp(far := self._owner(peer))
                if onward and onward.active and onward.active.label == label:
                    waiting.append(far)
        return "".join(sorted(copies.elements()))

    def served_meanwhile(self):
        """Runs until all is quiet, and gives each value that `served` had after any step."""
        seen = [self.served()]
        while self.step(self.now):
            for name in self.mldp:  # as an agent does, before the next packet
                self._collect(name, self[name])
            seen.append(self.served())
        return set(seen)

    def is_empty(self):
        return not any(each.lsps or self.spaces[name] for name, each in self.mldp.items())

    def deadlines(self):
        own = {name: each.next_deadline() for name, each in self.mldp.items()}
        return {name: earliest((due, own.get(name))) for name, due in super().deadlines().items()}

    def _collect(self, name, speaker):
        if name in self.mldp:
            self.mldp[name].advance(self.now)
        super()._collect(name, speaker)
