"""crossings.csv: the links that the probe's packets crossed before and after each failure.

The events that change the network cut a run into stages. Each stage is sampled near its end, when
the routers have had the longest to react. The meter has noted each packet on each link anyway.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from graftlab.lab.tables import Cell, ResultTable
from graftlab.measure import bits
from graftlab.measure.case import Observations
from graftlab.measure.ledger.trace import crossings_by_stream
from graftlab.plan import Network
from graftlab.results.deliveries import ReceiverLog
from graftlab.spec.model.actions import LinkDown, Membership, NodeDown, Restart

TABLE = "crossings"
FAILURES = (LinkDown.verb, NodeDown.verb, Restart.verb)
_COLUMNS = ("since_s", "until_s", "sampled", "from", "to", "packets")
_SAMPLED = 4  # the last quarter of a stage


def crossing_tables(
    network: Network,
    observed: Observations,
    logs: Mapping[tuple[int, str], ReceiverLog],
    duration_ns: int,
) -> list[ResultTable]:
    """Returns no table unless something failed while the probe was sending."""
    records = observed.record.event_records
    changes = [each for each in records if not isinstance(each.event.action, Membership)]
    if not logs or not any(each.event.action.verb in FAILURES for each in changes):
        return []
    began_ns = {0: observed.start_ns} | {each.event.at_ns: each.began_ns for each in changes[::-1]}
    flights_ns: dict[int, int] = defaultdict(int)
    for log in logs.values():
        longest_ns = max((int(each.max()) for each in log.delays_ns()), default=0)
        flights_ns[log.stream] = max(flights_ns[log.stream], longest_ns)
    sent_ns = {log.stream: log.sent_ns for log in logs.values()}
    crossings = crossings_by_stream(network, observed.record.meter)

    rows: list[tuple[Cell, ...]] = []
    for since, until in pairwise([*sorted(began_ns), duration_ns]):
        sampled, packets = 0, Counter[tuple[str, str]]()
        for stream, times_ns in sent_ns.items():
            # A packet that is still under way at the next event belongs to neither stage.
            end_ns = began_ns[until] - flights_ns[stream] if until in began_ns else None
            sample = _sample(times_ns, began_ns[since], end_ns)
            sampled += sample.bit_count()
            for crossing in crossings[stream]:
                packets[crossing.start, crossing.end] += (crossing.arrived & sample).bit_count()
        stage = since / 1e9, until / 1e9, sampled
        crossed = [(*stage, *ends, count) for ends, count in sorted(packets.items()) if count]
        rows += crossed or [(*stage, None, None, 0)]
    return [ResultTable(TABLE, _COLUMNS, tuple(rows))]


def _sample(sent_ns: np.ndarray, since_ns: int, until_ns: int | None) -> bits.Bits:
    """Picks the last of the packets that were sent in this time: at least one, if there is any."""
    first = int(sent_ns.searchsorted(since_ns))
    stop = len(sent_ns) if until_ns is None else int(sent_ns.searchsorted(until_ns))
    return bits.span(max(first, stop - max(1, (stop - first) // _SAMPLED)), stop)
