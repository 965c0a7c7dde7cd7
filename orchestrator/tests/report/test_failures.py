"""A failure's tree before and after, and the costs' loads, from one run on the virtual clock."""

import pytest

from graftlab.results.report import canvas
from graftlab.results.report.failure_maps import failure_maps
from graftlab.results.report.topology import TopologyMap
from graftlab.results.result import read_result
from tests.report.test_plots import texts
from tests.support import run

pytestmark = pytest.mark.lab

# A packet takes 30 ms to reach the router that turns it aside, so many are under way at the event.
TESTBED = {
    "nodes": {"s": "host", "a": "router", "b": "router", "c": "router", "r": "host"},
    "links": [
        {"ends": ["s", "a"], "delay": "30ms"},
        ["a", "b"],
        ["a", "c"],
        ["c", "b"],
        ["b", "r"],
    ],
    "reroute_after": "5ms",
}
EVENTS = [{"at": "400ms", "link_down": ["b", "a"]}, {"at": "800ms", "link_up": ["a", "b"]}]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    flow = {"from": "s", "to": "r", "delivery": "ip", "rate": "800kbit/s", "size": 100}
    case = {"flows": [flow], "events": EVENTS, "costs": True}
    folder = tmp_path_factory.mktemp("failure")
    return run(folder, TESTBED, {"cut": case}, duration="1200ms", clock="virtual")


def test_each_stage_has_the_links_that_its_packets_crossed(made):
    stages = {}
    for row in made.rows("crossings"):
        assert row["packets"] == row["sampled"] > 90  # a quarter of 370 or 400
        stages.setdefault((row["since_s"], row["until_s"]), set()).add(row["from"] + row["to"])
    direct, around = {"sa", "ab", "br"}, {"sa", "ac", "cb", "br"}
    assert stages == {(0, 0.4): direct, (0.4, 0.8): around, (0.8, 1.2): direct}


def test_the_plot_marks_the_failure_and_the_new_links(made):
    result = read_result(made.path)
    with canvas.drawing():
        (plot,) = failure_maps(TopologyMap(result.manifest, result.rows), result.runs[0], "tree")
    words = texts(plot.svg)
    assert {"Before", "failed", "newly in use"} <= set(words)
    assert [word for word in words if word.startswith("After")] == ["After a--b failed at 0.4 s"]


def test_costs_count_the_wire(made):
    mbps = 8 * (100 + 38) / 1.2e6  # of one packet in the run
    costs = made.row("costs")
    assert costs["busiest_mbps"] == pytest.approx(1200 * mbps)
    assert costs["load_mbps"] == pytest.approx(sum(r["packets"] for r in made.rows("links")) * mbps)
