"""A network on a fake clock, for testing protocols without sockets or waiting.

Each protocol's tests subclass `FakeNetwork` to say what its nodes are and what they send. Time
moves only in `run` and `step`, straight to the next delivery or the next deadline of a node.
"""

from heapq import heappop, heappush
from itertools import count
from math import inf
from random import Random

MAX_STEPS_AT_ONE_TIME = 200_000


class FakeNetwork:
    def __init__(self, seed=0, now=0.0):
        self.now = now
        self.rng = Random(seed)
        self.delay_s = 0.001  # of each link
        self.jitter_s = 0.0  # the most that is added to that delay, at random
        self.loss = 0.0  # the chance that a link loses a packet
        self.cut = set()  # the links that have failed
        self.dead = set()  # the nodes that have failed
        self._queue, self._order = [], count()

    # What a protocol's adapter overrides.

    def deadlines(self):
        """Returns each node's next deadline, or None, by the node's name."""
        return {}

    def wake(self, node):
        """Runs the timers of a node whose deadline has come."""

    def poll(self):
        """Sends what the nodes have to send. It is called before each step."""

    def ends(self, link):
        return link

    def link_delay_s(self, link):
        return self.delay_s

    # Links.

    def works(self, link):
        return link not in self.cut and self.dead.isdisjoint(self.ends(link))

    def crossing_s(self, link):
        """Returns how long one packet takes to cross a link, or None if it is lost."""
        if not self.works(link) or self.rng.random() < self.loss:
            return None
        return self.link_delay_s(link) + self.rng.random() * self.jitter_s

    def transmit(self, link, arrive, *arguments):
        """Calls `arrive` when a packet has crossed the link, unless the link fails first."""
        if (seconds := self.crossing_s(link)) is not None:
            self.after(seconds, lambda: self.works(link) and arrive(*arguments))

    # Time.

    @property
    def in_flight(self):
        return bool(self._queue)

    def after(self, seconds, action, *arguments):
        """Schedules a call. Calls that are due at the same time keep their order."""
        heappush(self._queue, (self.now + seconds, next(self._order), action, arguments))

    def stall(self, seconds):
        """Stops the whole host for a while, so that what was due meanwhile happens late."""
        self.now += seconds

    def step(self, until=inf):
        """Makes one delivery or wakes one node. Returns False if nothing is due by `until`.

        Deliveries go first, as a router reads its sockets before it runs its timers.
        """
        self.poll()
        timers = ((time, node) for node, time in self.deadlines().items() if time is not None)
        deadline, node = min(timers, default=(inf, None))
        if self._queue and self._queue[0][0] <= min(max(deadline, self.now), until):
            time, _, action, arguments = heappop(self._queue)
        elif node is not None and deadline <= until:
            time, action, arguments = deadline, self.wake, (node,)
        else:
            return False
        self.now = max(self.now, time)
        action(*arguments)
        return True

    def run(self, seconds=0.0):
        end, before, steps = self.now + seconds, self.now, 0
        while self.step(end):
            steps, before = steps + 1 if self.now == before else 0, self.now
            assert steps < MAX_STEPS_AT_ONE_TIME, "the nodes never fall silent"
        self.now = end
        return self
