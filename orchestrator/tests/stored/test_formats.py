"""What each later version must open, and the names that it must keep. Never regenerate these."""

import csv
import json
import re
import shutil
from importlib import import_module
from inspect import signature
from pathlib import Path

import pytest

import graftlab as api
from graftlab.spec import load, resolved
from tests.support import CHECKOUT, graftlab

FORMAT_1 = Path(__file__).with_name("format-1")
PUBLIC = {
    "graftlab": """Flow HostError Lab Result RouterClient Spec SpecError connect load open_lab
        read_result run""",
    "graftlab.schemes": "Branch Link TreeBuilder",
    "graftlab.router.protocols.rsvp": """ErrorSpec ExplicitHop ExplicitRoute FastReroute FilterSpec
        HelloAck HelloRequest Label LabelRequest Message MessageType OpaqueObject OpaqueSubobject
        P2mpFilterSpec P2mpSenderTemplate P2mpSession PeerError RecordRoute RecordedAddress
        RecordedLabel RsvpHop S2lSubLsp SecondaryExplicitRoute SecondaryRecordRoute SenderTemplate
        Session SessionAttribute Style TimeValues decode encode""",
    "graftlab.router.protocols.ldp": """AddressList DualStack Fec GenericLabel HelloParameters
        HopCount Message MessageType OpaqueElement OpaqueTlv PathVector Pdu PeerError PrefixElement
        RequestId SessionParameters Status TransportAddress TypedWildcardElement WildcardElement
        decode encode""",
}
PARAMETERS = {
    "load": "spec settings",
    "read_result": "folder",
    "connect": "lab node",
    "open_lab": "spec case name settings backend",
    "run": """spec case duration repeat seed settings backend inside capture out resume cluster
        inventory""",
}
MEMBERS = {
    "Result": "summary receivers links drops runs sheets packets passed",
    "Lab": "address popen run socket router",
    "RouterClient": "configure show subscribe next_event ask close",
}


@pytest.fixture(params=["early", "events"])
def stored(request, tmp_path):
    return shutil.copytree(FORMAT_1 / request.param, tmp_path / "stored") / "result"


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def within(old, new):
    if isinstance(old, dict):
        return all(within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return old == new


def test_the_spec_and_its_resolved_form_mean_what_they_did(stored):
    then = json.loads((stored / "run.json").read_text())["spec"]
    (stored / "spec.json").write_text(json.dumps(then))
    assert within(then, resolved(load(stored / "spec.json")))
    now = resolved(load(stored.with_name("spec.yaml")))
    assert within(then["cases"], now["cases"])
    assert within(then["testbed"]["links"], now["testbed"]["links"])


def test_each_sheet_is_a_data_frame(stored):
    result = api.read_result(stored)
    assert result.passed
    for path in stored.glob("*.csv"):
        frame, rows = result.sheets[path.stem], rows_of(path)
        assert list(frame["case"]) == [row["case"] for row in rows]
        assert {name for row in rows for name in row} <= set(frame)


def test_the_packets_and_events_are_those_that_were_stored():
    result = api.read_result(FORMAT_1 / "events/result")
    assert len(result.packets) == result.summary["expected"].sum() > 0
    assert result.packets["received_ns"].count() == result.summary["received"].sum()
    assert list(result.sheets["events"]["event"]) == ["join", "link_down"]


def test_report_rebuilds_each_cell_and_compare_finds_no_change(stored):
    before = {path: rows_of(path) for path in stored.glob("*.csv")}
    original = shutil.copytree(stored, stored.with_name("original"))
    for path in before:
        path.unlink()
    graftlab("report", stored)
    assert all(within(rows, rows_of(path)) for path, rows in before.items())
    assert "<svg" in (stored / "report.html").read_text()
    assert "changed" not in graftlab("compare", original, stored).stdout


@pytest.mark.parametrize(
    ("number", "message"),
    [
        (2, "has format 2, and this graftlab reads format 1; upgrade"),
        ("\x1b[2J", "is damaged: format"),
    ],
)
def test_another_format_is_refused_by_name(tmp_path, number, message):
    (tmp_path / "run.json").write_text(json.dumps({"format": number, "all": "else is new"}))
    for command in (["report"], ["compare", FORMAT_1 / "early/result"]):
        assert message in graftlab(*command, tmp_path, status=2).stderr
    with pytest.raises(api.SpecError, match=message):
        api.read_result(tmp_path)


def test_the_public_names_are_pinned_and_listed():
    manual = (CHECKOUT / "docs/compatibility.md").read_text()
    for name, names in PUBLIC.items():
        module = import_module(name)
        assert sorted(module.__all__) == names.split()
        assert all(hasattr(module, each) for each in module.__all__)
        (row,) = re.findall(rf"^\| `{name}` \|(.*)", manual, re.M)
        assert re.findall(r"`(\w+)`", row) == names.split()
    for name, parameters in PARAMETERS.items():
        assert set(parameters.split()) <= set(signature(getattr(api, name)).parameters)
    for name, members in MEMBERS.items():
        assert set(members.split()) <= set(dir(getattr(api, name)))
