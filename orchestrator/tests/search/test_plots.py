"""What the plots of a search say."""

from dataclasses import replace

import pytest

from graftlab.results.report import canvas
from graftlab.results.report.search_plots import search_plots
from graftlab.spec.model.search import Search
from tests.report import records
from tests.report.test_plots import texts
from tests.search.records import searched, up_to


def plots_of(result):
    with canvas.drawing():
        return list(search_plots(result))


def test_the_answer_leads_in_a_unit_that_suits_it_and_under_its_labels():
    result = up_to(9_750_000, search=Search("flow_defaults.rate", "1Mbit/s", "10Gbit/s", "1%"))
    spec = result.manifest.spec | {"labels": {"flow_defaults.rate": "Offered", "only": "Plain IP"}}
    (plot,) = plots_of(replace(result, manifest=replace(result.manifest, spec=spec)))
    best = result.answers[0].best.value.removesuffix("Mbit/s")
    assert (plot.name, plot.leads) == ("search", True)
    assert {best, "Offered (Mbit/s)", "Plain IP", "passed", "failed"} <= set(texts(plot.svg))


@pytest.mark.parametrize(
    ("result", "text"),
    [
        (lambda: up_to(0), "none passed"),
        (lambda: searched(lambda size, _: size > 150), "≥ 200 ?"),
        (lambda: up_to(150, clock="real", disturbances=("late",)), "disturbed by the host"),
        (lambda: up_to(1, search=Search("k", "x", "z", values=("x", "y", "z"))), "y"),
    ],
)
def test_each_kind_of_answer_is_marked(result, text):
    (plot,) = plots_of(result())
    assert text in texts(plot.svg)


def test_a_swept_quantity_gets_curves_first():
    parts = {"1ms": up_to(120), "2ms": up_to(500)}
    runs = [
        replace(run, point={"testbed.link_defaults.delay": delay} | run.point)
        for delay, part in parts.items()
        for run in part.runs
    ]
    curves, panels = plots_of(records.result(*runs, search=parts["1ms"].manifest.search))
    assert (curves.name, curves.leads, panels.leads) == ("search-sweep", True, False)
    assert {"Link delay (ms)", "Packet size (bytes)", "≥ 200"} <= set(texts(curves.svg))
    assert {"only (Link delay: 1ms)", "120"} <= set(texts(panels.svg))


def test_a_result_without_a_search_has_none():
    assert plots_of(records.result(records.run())) == []
