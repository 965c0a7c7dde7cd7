"""Makes run records with chosen figures, for tests of comparisons and plots that need no lab."""

from dataclasses import fields, replace
from itertools import pairwise
from pathlib import Path

from graftlab.measure.fidelity import Evidence
from graftlab.measure.ledger.drop import Drop
from graftlab.results.folder import write_manifest, write_record
from graftlab.results.model import FORMAT, Figures, LinkCount, Manifest, ReceiverFigures, Run
from graftlab.results.result import StoredResult

PATH = ("s", "a", "b", "c", "r")


def run(median=0.52, loss=0.0, *, reason="queue", seconds=10, edges=None, used=None, **changes):
    """A DVTS stream from s to r. Keywords set fields of the run or of its figures."""
    edges = edges or list(pairwise(PATH))
    sent = round(2514 * seconds)
    lost = round(sent * loss / 100)
    figures = Figures(
        *(sent, sent, sent - lost, loss, 0, 0),
        *(median + 0.01, 0.5, median, median + 0.1, median + 3, 0.01, 0.0),
        *(30 * (1 - loss / 100), loss, median),
    )
    figures = replace(figures, **{k: changes.pop(k) for k in list(changes) if k in vars(figures)})
    links = []
    for edge in edges:
        count = sent if used is None or edge in used else 0
        links += [LinkCount("", *edge, count, 1506 * count, 0), LinkCount("", *edge[::-1], 0, 0, 0)]
    made = Run(
        *(1, "only", {}, 1, 1, True, 1, seconds, figures),
        receivers=(ReceiverFigures("flow1", "s", "r", figures),),
        links=tuple(links),
        drops=(Drop("a", reason, lost, lost),) if lost else (),
        lsps=(),
        counters={},
        evidence=Evidence(*(0 for _ in fields(Evidence))),
        disturbances=(),
        misses=(),
        setup_s=0.1,
        traffic_s=seconds,
        teardown_s=0.1,
    )
    return replace(made, **changes)


def result(*runs, folder=Path("result"), **changes):
    edges = [(link.source, link.target) for link in runs[0].links[::2]] or list(pairwise(PATH))
    cases = tuple(dict.fromkeys(each.case for each in runs))
    spec = {
        "testbed": {
            "nodes": {
                name: {"role": "host" if name in ("s", "r") else "router"}
                for edge in edges
                for name in edge
            },
            "links": [{"ends": list(edge), "rate": "100Mbit/s"} for edge in edges],
        },
        "cases": {case: {"flows": []} for case in cases},
    }
    points = tuple({tuple(each.point.items()): each.point for each in runs}.values())
    manifest = Manifest(
        *(FORMAT, "trial", "", "complete", "2030-01-01T00:00:00+00:00", 1, runs[0].duration_s, 1),
        *(cases, points, (), "", {}, "netns", {"forwarding": "ebpf"}, {}, {}, spec, ()),
    )
    numbered = tuple(replace(each, number=at) for at, each in enumerate(runs, 1))
    return StoredResult(folder, replace(manifest, **changes), numbered)


def saved(folder, *runs, **changes):
    made = result(*runs, folder=folder, **changes)
    write_manifest(made)
    for each in made.runs:
        write_record(folder, each)
    return folder
