"""Holds the stored result of the experiment `capacity` to the rates of its links."""

import graftlab
from tests.arithmetic import wire_ns
from tests.support import CHECKOUT

RECEIVERS, AT_EACH_EGRESS = 48, 3


def copies_that_fit(mbps):
    """Counts the DVTS streams, under one label each, that a link carries."""
    gap_ns = 1492 * 8000 / 30
    return int(gap_ns // wire_ns(1492, mbps, labels=1))


def test_each_method_is_limited_by_the_link_that_carries_its_copies():
    answers = graftlab.read_result(CHECKOUT / "results/capacity/reference").search
    best = dict(zip(answers["case"], answers["best_si"], strict=True))
    assert best.pop("unicast") == copies_that_fit(100)
    assert best.pop("ingress-replication") == copies_that_fit(100) * AT_EACH_EGRESS
    assert best.pop("grafting") == copies_that_fit(1000)
    assert set(best.values()) == {RECEIVERS}
    assert set(answers["contradicted"]) == {"no"}
