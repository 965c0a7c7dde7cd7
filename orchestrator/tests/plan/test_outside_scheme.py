import os
import subprocess
import sys

import pytest

from graftlab.errors import SpecError
from graftlab.plan import plan_experiment
from graftlab.plan.schemes.choice import SCHEMES
from graftlab.spec import load
from tests.support import CHECKOUT, Folder, flow, graftlab, write_spec

EXAMPLE = CHECKOUT / "docs" / "examples" / "daisy-chain"
STAR = {
    "nodes": {"s": "host", "hub": "router", "e1..e3": "router", "t": "transit", "r1..r4": "host"},
    "links": [["s", "hub"], ["hub", "e1..e3"], ["e1..e3", "r1..r3"], ["hub", "t"], ["t", "r4"]],
}


def test_the_page_shows_the_whole_example():
    code = (EXAMPLE / "daisy_chain.py").read_text()
    assert code in (CHECKOUT / "docs" / "reference" / "adding-a-scheme.md").read_text()
    assert code.count("\n") < 100


@pytest.mark.lab
def test_the_example_installs_and_carries_a_stream(tmp_path):
    options = ["--no-build-isolation", "--no-deps", "--no-index", "--target", tmp_path / "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", *options, EXAMPLE], check=True)
    spec = write_spec(tmp_path, STAR, {"chain": flow("daisy-chain", "r1..r3")})
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    graftlab("run", spec, "--out", tmp_path / "out", env=environment)
    result = Folder(tmp_path / "out")
    assert [row["received"] for row in result.rows("receivers")] == [34] * 3
    assert [result.link(each, "hub")["packets"] for each in ("e1", "e2", "e3")] == [34, 34, 0]
    assert "is unknown" in graftlab("check", spec, status=2).stderr


def planned(lay_out, tmp_path, monkeypatch):
    class Point:
        name, load = "mine", staticmethod(lambda: lay_out)

    monkeypatch.setattr("importlib.metadata.entry_points", lambda group: [Point])
    assert "mine" not in SCHEMES
    return plan_experiment(load(write_spec(tmp_path, STAR, {"a": flow("mine", "r3..r4")})))


def test_an_ingress_that_makes_several_copies_grafts_to_itself(tmp_path, monkeypatch):
    def star(tree):
        for each in tree.receivers:
            tree.deliver(tree.root, tree.path("hub", each))

    (case,) = planned(star, tmp_path, monkeypatch).cases
    (graft,) = case.setups["hub"].config.grafts
    assert (len(graft.outgoing), case.prediction.loss_pct) == (2, 0)


@pytest.mark.parametrize(
    ("lay_out", "message"),
    [
        (lambda tree: None, 'nothing is delivered to "r3"'),
        (lambda tree: tree.extend(tree.root, ["hub", "t"]), '"t" cannot graft'),
        (lambda tree: tree.extend(tree.root, ["e1", "hub"]), 'does not begin at "hub"'),
        (lambda tree: tree.deliver(tree.root, ["hub", "r3"]), 'no router with a link to "r3"'),
        (lambda tree: tree.deliver(tree.root, ["hub", "e1"]), "ends at no receiver"),
        (lambda tree: tree.path("hub", "nowhere"), 'there is no node "nowhere"'),
    ],
)
def test_a_schemes_slip_is_named_at_the_flow(lay_out, message, tmp_path, monkeypatch):
    with pytest.raises(SpecError, match=rf"spec.json:\d+: delivery mine: .*{message}"):
        planned(lay_out, tmp_path, monkeypatch)
