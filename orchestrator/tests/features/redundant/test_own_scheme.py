"""Two-tree schemes from other packages."""

import os
import runpy
import subprocess
import sys
from types import SimpleNamespace

import pytest

from graftlab.errors import SpecError
from graftlab.schemes import Link
from tests.features.redundant.networks import network, paths, planned, redundant, ways
from tests.support import CHECKOUT, Folder, flow, graftlab, write_spec

EXAMPLE = CHECKOUT / "docs" / "examples" / "two-trees"
SQUARE = ("s a", "a b", "a c", "b d", "c d", "d r")


@pytest.fixture
def install(monkeypatch):
    def install(lay_out):
        points = {"graftlab.schemes": [SimpleNamespace(name="mine", load=lambda: lay_out)]}
        monkeypatch.setattr("importlib.metadata.entry_points", lambda group: points.get(group, []))

    return install


@pytest.fixture
def example(install):
    install(runpy.run_path(str(EXAMPLE / "two_trees.py"))["lay_out"])


def test_the_page_shows_the_whole_example():
    page = CHECKOUT / "docs" / "reference" / "adding-a-scheme.md"
    assert (EXAMPLE / "two_trees.py").read_text() in page.read_text()


@pytest.mark.lab
def test_the_example_installs_and_loses_nothing_to_a_cut(tmp_path):
    options = ["--no-build-isolation", "--no-deps", "--no-index", "--target", tmp_path / "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", *options, EXAMPLE], check=True)
    cut = [{"at": "50%", "link_down": ["a", "b"]}]
    cases = {
        "once": {"flows": [flow("two-trees", ["r", "r2"])], "events": cut},
        "twice": {"flows": [redundant("two-trees", ["r", "r2"])], "events": cut},
    }
    spec = write_spec(tmp_path, network(*SQUARE, "b r2"), cases, "virtual")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    graftlab("run", spec, "--out", tmp_path / "out", env=environment)
    result = Folder(tmp_path / "out")
    assert result.row(case="once")["loss_pct"] == pytest.approx(50, abs=3)  # one packet is 2.9 %
    assert (result.row(case="twice")["loss_pct"], result.row(case="twice")["duplicates"]) == (0, 0)


@pytest.mark.usefixtures("example")
def test_parallel_links_are_told_apart(tmp_path):
    _, case = planned(tmp_path, network("s a", "a b", "a b", "b r"), redundant("mine"))
    assert [[hop.link for hop in each] for each in ways(case, "r")] == [[0, 1, 3], [0, 2, 3]]


@pytest.mark.usefixtures("example")
def test_each_tree_begins_at_its_own_router(tmp_path):
    net, case = planned(tmp_path, network("s a", "s b", "a b", "a r", "b r"), redundant("mine"))
    assert (paths(net, case), case.warnings) == (["s a r", "s b r"], ())


@pytest.mark.usefixtures("example")
def test_a_scheme_that_falls_into_a_trap_is_told_so(tmp_path):
    dear = {"metric": 3}
    trap = network("s a", "a b", "b c", "c d", ("a c", dear), ("b d", dear), "d r")
    (warning,) = planned(tmp_path, trap, redundant("mine"))[1].warnings
    assert warning.message.endswith("the network has better paths than delivery mine takes")


def test_a_scheme_sees_the_links_and_can_go_round_them(tmp_path, install):
    seen = []

    def lay_out(tree):
        short = ("a", "d", "r")
        assert tree.second is None
        assert tree.links[1] == Link("a--b", ("a", "b"), 2, 0.003, 10**7)
        assert tree.links[0].rate_bps is None
        assert tree.path("a", "r") == tree.path("a", "r", avoid=["a", "r"]) == short
        assert [each.name for each in tree.links_on(short)] == ["a--w", "w--d", "d--r"]
        assert tree.path("s", "r", avoid=["w"]) == ("s", "a", "c", "d", "r")
        assert tree.path("a", "r", avoid=[tree.links[-1], "c"]) == ("a", "b", "d", "r")
        assert tree.path("a", "r", avoid=["d"]) == ()
        tree.deliver(tree.root, short)
        seen.append(tree.sender)

    install(lay_out)
    slow = {"metric": 2, "delay": "3ms", "rate": "10Mbit/s"}
    links = ("s a", ("a b", slow), "a c", ("b d", slow), ("c d", slow), "d r", "a w", "w d")
    planned(tmp_path, network(*links), flow("mine"))
    assert seen == ["s"]


@pytest.mark.parametrize(
    ("lay_out", "message"),
    [
        (lambda tree: tree.deliver(tree.root, "abdr"), "lays out no second tree; remove redundant"),
        (lambda tree: tree.second.deliver(tree.root, "abdr"), "belongs to another tree"),
        (lambda tree: tree.second.deliver(tree.second.root, "abdr"), 'nothing is delivered to "r"'),
        (lambda tree: tree.path("a", "r", avoid=["x"]), 'there is no node "x"'),
        (lambda tree: tree.path("a", "r", avoid="b"), "avoid takes a list"),
        (lambda tree: tree.extend(tree.root, "ab", tree.links), "is among those to avoid"),
    ],
)
def test_a_schemes_slip_is_named_at_the_flow(tmp_path, install, lay_out, message):
    install(lay_out)
    with pytest.raises(SpecError, match=rf"spec.json:\d+: delivery mine: .*{message}"):
        planned(tmp_path, network(*SQUARE), redundant("mine"))
