"""Judges whether a run's figures come from the modelled network, or from a busy host."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from graftlab.frozen import frozen

if TYPE_CHECKING:
    from graftlab.lab.links.emulator import Timing

LATE_NS = 1_000_000  # native/link_emulator.c has the same figure
TOLERATED_PCT = 1.0
# One stall of 100 ms in 10 s makes only 1 % of packets late, yet adds 500 µs to the mean.
TOLERATED_STALLING_US = 50.0
# Figures count from an event's real time, so its lateness changes the case but falsifies nothing.
TOLERATED_EVENT_US = 10_000.0
# What the host may add to a join, a leave or a repair, beyond a tenth of the time that it took.
TOLERATED_REACTION_US = 10_000.0
TOLERATED_LAG_US = 35_000.0  # after which the briefest Hellos would give up a good neighbour
# On a link direction with fewer packets than this, one late packet would decide for the whole run.
_QUIET = 200


def pooled(timings: Iterable["Timing"]) -> list["Timing"]:
    """Gives the link directions to judge: each busy one, and all the quiet ones pooled as one."""
    used = [each for each in timings if each.delivered]
    busy = [each for each in used if each.delivered >= _QUIET]
    if quiet := [each for each in used if each.delivered < _QUIET]:
        together = replace(
            quiet[0],
            delivered=sum(each.delivered for each in quiet),
            late=sum(each.late for each in quiet),
            late_total_ns=sum(each.late_total_ns for each in quiet),
            worst_lateness_ns=max(each.worst_lateness_ns for each in quiet),
        )
        return [*busy, together]
    return busy


@frozen
class Evidence:
    """The signs that the host disturbed a run. Late means over a millisecond behind schedule."""

    host_drops: int  # packets lost in a socket or a backlog, or for no reason that we can find
    unaccounted: int  # deliveries that are neither received nor in the ledger
    sender_late_pct: float
    sender_lateness_p50_us: float
    sender_lateness_p99_us: float
    sender_lateness_max_us: float
    sender_stalls: int
    sender_shift_pct: float  # of the time spent sending: the offered rate was lower by this much
    link_late_pct: float  # on the worst direction of any link
    link_stalling_us: float  # what its late packets added to the mean delay
    link_lateness_max_us: float
    line_cpu_s: float
    emulated_cpu: bool = False  # no second attempt would do better
    event_lateness_max_us: float = 0.0
    reaction_lag_max_us: float = 0.0  # the host's share in the latency or outage of an event
    agent_lag_max_us: float = 0.0  # an agent's, the NIMS's or FRR's wait between two samples
    agent_lag_pct: float = 0.0  # all such waits, where the figures depend on them throughout
    stolen_ms: float = 0.0  # by a hypervisor; it has no limit, but may explain the rest

    def disturbances(self) -> tuple[str, ...]:
        """Describes each limit that was exceeded. A run with none can be trusted."""
        checks = (
            (self.emulated_cpu, "the CPU was emulated, so timing is not to be trusted"),
            (self.host_drops, f"the host lost {self.host_drops} packets"),
            (self.unaccounted, f"{self.unaccounted} deliveries are unaccounted for"),
            (
                self.sender_late_pct > TOLERATED_PCT,
                f"{self.sender_late_pct:.1f} % of packets were sent over 1 ms late",
            ),
            (
                self.sender_shift_pct > TOLERATED_PCT,
                f"the sender was stalled for {self.sender_shift_pct:.1f} % of the time",
            ),
            (
                self.link_late_pct > TOLERATED_PCT,
                f"a link delivered {self.link_late_pct:.1f} % of its packets over 1 ms late",
            ),
            (
                self.link_stalling_us > TOLERATED_STALLING_US,
                f"stalls of a link added {self.link_stalling_us / 1000:.2f} ms to its mean delay",
            ),
            (
                self.event_lateness_max_us > TOLERATED_EVENT_US,
                f"an event came {self.event_lateness_max_us / 1000:.1f} ms late",
            ),
            (
                self.reaction_lag_max_us > TOLERATED_REACTION_US,
                f"the host delayed an event's effect by {self.reaction_lag_max_us / 1000:.0f} ms",
            ),
            (
                self.agent_lag_max_us > TOLERATED_LAG_US,
                f"the routers waited {self.agent_lag_max_us / 1000:.0f} ms for a processor",
            ),
            (
                self.agent_lag_pct > TOLERATED_PCT,
                f"the routers waited for a processor {self.agent_lag_pct:.1f} % of the time",
            ),
        )
        return tuple(text for found, text in checks if found)
