import pytest

from graftlab.features.mobility.report import hops
from graftlab.lab.tables import ResultTable
from graftlab.results.model import LinkCount
from graftlab.results.report import canvas
from graftlab.results.report.loads import loads_of
from tests.report.records import result, run
from tests.report.test_plots import texts


def counted(case, point, ratio=0.1, routers=5):
    cells = {
        "control_hops_per_move": 2.0 if ratio else None,
        "data_hops_per_packet": 1.5,
        "table1_control_hops": 2.24,
        "table1_data_hops": 2.24,
        "moves_per_packet": ratio,
        "total_hops_per_packet": 1.5 + 2 * ratio,
        "routers": routers,
    }
    found = ResultTable("mobility", tuple(cells), (tuple(cells.values()),))
    return run(case=case, point=point, findings=(found,))


def plotted(*runs):
    with canvas.drawing():
        return {plot.name: set(texts(plot.svg)) for plot in hops(result(*runs))}


def test_hops_are_plotted_against_whichever_of_pace_and_size_varies():
    paced = plotted(*(counted("dfp", {"pace": str(each)}, each) for each in (0, 0.25)))
    assert list(paced) == [f"mobility-{each}-hops" for each in ("data", "total", "control")]
    assert {"Moves per packet, μ/λ", "dfp", "table 1"} <= paced["mobility-total-hops"]
    (sized,) = plotted(
        *(counted("dfp", {"testbed": f"g{n}"}, routers=n * n) for n in (2, 3))
    ).values()
    assert {"n, of n × n routers", "dfp"} <= sized
    assert not plotted(counted("dfp", {}), counted("isis", {}))


def test_a_moved_link_keeps_its_rate():
    before = run()
    moved = LinkCount("r--b", "r", "b", 0, 0, 0), LinkCount("r--b", "b", "r", 100, 150_600, 0)
    made = result(before)
    *_, load = loads_of(made.manifest, [run(links=(*before.links, *moved))])
    assert (load.source, load.link, load.percent) == ("b", 3, pytest.approx(load.mbps))
