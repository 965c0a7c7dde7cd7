"""A scheme that sends a receiver two copies of each packet."""

import os

import pytest

from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests.support import Folder, flow, graftlab, write_spec

SCHEME = """
def lay_out(tree):
    for middle in ("quick", "slow"):
        tree.deliver(tree.root, ["hub", middle, "last", "r"])
"""


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder in which the scheme `twice` is installed."""
    record = tmp_path / "site" / "twice-1.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Name: twice\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[graftlab.schemes]\ntwice = twice:lay_out\n")
    (record.parent / "twice.py").write_text(SCHEME)
    monkeypatch.syspath_prepend(record.parent)
    return record.parent


def diamond(folder, first=None, quick=None, **keys):
    links = [
        {"ends": ["s", "hub"]} | (first or {}),
        {"ends": ["hub", "quick"], "loss": "10%", "delay": "1ms"} | (quick or {}),
        {"ends": ["hub", "slow"], "loss": "20%", "delay": "5ms"},
        *(["quick", "last"], ["slow", "last"], ["last", "r"]),
    ]
    routers = dict.fromkeys(("hub", "quick", "slow", "last"), "router")
    testbed = {"nodes": {"s": "host", "r": "host"} | routers, "links": links}
    return write_spec(folder, testbed, {"only": flow("twice", size=100)}, **keys)


FIRST_ARRIVAL_MS = (0.9 * 1 + 0.1 * 0.8 * 5) / 0.98


@pytest.mark.parametrize(
    ("changes", "loss_pct", "delay_ms"),
    [
        ({}, 2, FIRST_ARRIVAL_MS),
        ({"first": {"loss": "50%"}}, 51, FIRST_ARRIVAL_MS),
        ({"quick": {"loss": "100%"}}, 20, 5),
        ({"quick": {"delay": "4.99ms", "jitter": "50us"}}, 2, None),  # either may be the first
        ({"quick": {"rate": "1Mbit/s"}}, None, None),
    ],
)
def test_the_prediction_is_of_the_first_arrival(site, tmp_path, changes, loss_pct, delay_ms):
    (case,) = plan_experiment(load(diamond(tmp_path, **changes))).cases
    assert (case.prediction.loss_pct, case.prediction.delay_ms) == pytest.approx(
        (loss_pct, delay_ms)
    )


@pytest.mark.lab
def test_packets_agree_and_the_table_shows_the_duplicates(site, tmp_path):
    spec = diamond(tmp_path, clock="virtual", duration="4s")
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = graftlab("run", spec, "--out", tmp_path / "out", env=environment).stdout
    result = Folder(tmp_path / "out")
    row = result.row()
    assert row["loss_pct"] == pytest.approx(2, abs=0.5)
    assert row["delay_mean_ms"] == pytest.approx(FIRST_ARRIVAL_MS, abs=0.05)
    assert row["duplicates"] == pytest.approx(0.72 * row["sent"], rel=0.02)
    assert sum(each["deliveries"] for each in result.rows("drops")) == row["sent"] - row["received"]
    assert "duplicates" in printed
    assert f" {row['duplicates']} " in printed
