"""`new`, `import`, `generate`, `list` and `schema`, as users run them."""

import json
import os
import re

import jsonschema
import pytest
import yaml

from graftlab.spec import load
from tests.support import CHECKOUT, graftlab, run_spec

EXAMPLE = CHECKOUT / "docs" / "examples" / "japan.graphml"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def validate_as_an_editor(path):
    text = path.read_text()
    schema = path.parent / re.match(r"# yaml-language-server: \$schema=(.*)", text)[1]
    jsonschema.validate(yaml.safe_load(text), json.loads(schema.read_text()))


def test_new_writes_a_starter_with_its_schema_and_never_overwrites(tmp_path):
    graftlab("new", "最初")
    path = tmp_path / "experiments" / "最初.yaml"
    validate_as_an_editor(path)
    text = re.sub("# (expect|repeat|sweep):", r"\1:", path.read_text())
    path.write_text(text)
    experiment = load("最初")
    assert (experiment.repeat, len(experiment.sweep), len(experiment.cases[1].expect)) == (5, 3, 1)
    assert "already exists" in graftlab("new", "最初", status=2).stderr
    assert path.read_text() == text


@pytest.mark.lab
def test_the_starter_runs(tmp_path):
    graftlab("new", "first.yaml")
    folder = run_spec("first.yaml", tmp_path / "out", "--duration", "100ms")
    rows = [(row["case"], row["sent"], row["received"]) for row in folder.rows("summary")]
    assert rows == [("copies", 252, 252), ("tree", 84, 252)]


def test_import_prints_only_the_testbed_whatever_the_locale(tmp_path):
    nodes = 'node [ id 0 label "東京" ] node [ id 1 ]'
    edges = 'edge [ source 0 target 1 ] edge [ source 0 target 1 rate "1Gbps" delay "1ms" ]'
    (tmp_path / "a.gml").write_text(f"graph [ {nodes} {edges} ]")
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    flags = "--rate", "5 Mbps", "--delay", "250us", "--metric", "delay", "--hosts"
    done = graftlab("import", "a.gml", *flags, env=plain)
    assert "a.gml:1: note: links without a rate" in done.stderr
    (tmp_path / "testbeds").mkdir()
    (path := tmp_path / "testbeds" / "a.yaml").write_text(done.stdout)
    assert [
        (*link.ends, link.rate_bps, link.delay_ns, link.metric) for link in load("a").links
    ] == [
        ("東京", "1", 5_000_000, 250_000, 25),
        ("東京", "1", 10**9, 1_000_000, 100),
        ("h-東京", "東京", None, 0, 1),
        ("h-1", "1", None, 0, 1),
    ]
    graftlab("schema")
    validate_as_an_editor(path)


def test_generate_then_new_then_list(tmp_path):
    graftlab("generate", "grid", "2", "3", "--hosts", "--queue", "7", "--out", "testbeds/grid.yaml")
    validate_as_an_editor(tmp_path / "testbeds" / "grid.yaml")
    graftlab("new", "mine", "--testbed", "grid")
    experiment = load("mine")
    assert experiment.cases[0].flows[0].receivers == ("h4", "h5", "h6")
    assert experiment.testbed.links[0].queue == 7
    (tmp_path / "experiments" / "broken.yaml").write_text("a: [")
    listing = graftlab("list").stdout
    for row in (
        "grid +local +A grid of 2",
        "graft-1to5 +shipped +DVTS",
        r"broken +local +\(unread",
    ):
        assert re.search(f"^{row}", listing, re.MULTILINE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("new", "../up"), "cannot name a file"),
        (("new", "x", "--testbed", "graft-1to5"), "this is an experiment"),
        (("import", "absent.gml"), "absent.gml: cannot be read"),
        (("import", EXAMPLE, "--rate", "100", "--out", "a.yaml"), '--rate: rate "100" has no unit'),
    ],
)
def test_bad_input_writes_nothing(tmp_path, arguments, message):
    done = graftlab(*arguments, status=2)
    assert message in done.stderr
    assert not done.stdout and not list(tmp_path.iterdir())


def test_the_order_of_the_flags_does_not_change_the_testbed():
    flags = ["--rate=1Mbit/s", "--delay=1ms", "--queue=5"]
    first, second = (graftlab("generate", "chain", 2, *each) for each in (flags, flags[::-1]))
    assert first.stdout == second.stdout
