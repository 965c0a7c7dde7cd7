"""Whatever a name or description looks like, it stays text in every output."""

import csv
import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from types import SimpleNamespace

import pytest

import graftlab as api
from graftlab.errors import SpecError
from graftlab.lab.nodes import roles
from graftlab.plan import plan_experiment
from graftlab.results.folder import NO_REPORT
from graftlab.spec import load
from tests.support import CHECKOUT, run, write_spec

MARK = "zq"  # in each piece of the user's text
_TRICKS = (
    "=1+{};$(touch ran)`touch ran`",
    "../../{}/../x",
    "+{{{{ lookup('pipe', 'touch ran') }}}}{{% {} %}}",
    '@<script>{}</script>"><img src=x>',
    r"-\input{{{}}}$\nosuch$%&#_^",
    "{} ! no router isis; exit",
    "[{}](http://x)|*b*'",
    "{} enable ip filter f enable",
)
PLACES = [
    "s",
    "a",
    "b",
    "c",
    "r1",
    "r2",
    "trunk",
    "side",
    "tree",
    "group",
    "leaves",
    "circuits",
    "labelled",
    "plain",
    "fast",
    "wide",
    "inner",
    "domain",
    "key",
    "wrong",
    "first",
    "second",
]
N = {name: _TRICKS[at % len(_TRICKS)].format(f"{MARK}{at}") for at, name in enumerate(PLACES)}
PARAGRAPH = "\n".join(trick.format(MARK) for trick in _TRICKS)


def spec_with(n):
    """The arguments of `write_spec`, with a name of `n` wherever a spec takes one."""
    s, a, b, c, r1, r2 = map(n.get, PLACES[:6])
    hosts, routers = dict.fromkeys((s, r1, r2), "host"), dict.fromkeys((a, b, c), "router")
    trunk = {"ends": [a, b], "name": n["trunk"], "rate": "10Mbit/s", "scheduler": "priority"}
    testbed = {
        "description": PARAGRAPH,
        "nodes": hosts | routers,
        "links": [[s, a], trunk, {"ends": [a, b], "name": n["side"]}, [b, c], [c, r1], [c, r2]],
        "hierarchy": {a: [b], b: [c]},
    }
    ends = {"from": s, "to": [r1, r2]}
    mrt = {"root": a, "credential": n["key"], "presents": {r2: n["wrong"] + PARAGRAPH}}
    first = {
        "description": PARAGRAPH,
        "costs": True,
        "planes": {
            n["fast"]: {"fallback": n["wide"], "links": [n["trunk"], [b, c]]},
            n["wide"]: {},
        },
        "domains": {n["domain"]: {"routers": [b, c], "planes": {n["inner"]: {}}}},
        "flows": [
            {"name": n["tree"], "delivery": "p2mp", **ends},
            {"name": n["group"], "delivery": "blast-cast", "members": [s, r1]},
            {"name": n["leaves"], "delivery": "rfc4875", **ends},
            {"name": n["circuits"], "delivery": "mrt", **ends, **mrt},
            {"name": n["labelled"], "delivery": "mrp-mc", "plane": n["fast"], **ends},
        ],
        "events": [
            {"at": "20%", "join": r2, "flow": n["tree"]},
            {"at": "50%", "plane_down": n["fast"]},
            {"at": "60%", "set_link": {"name": n["trunk"], "loss": "100%"}},
        ],
    }
    second = {
        "mobility": "dfp",
        "flows": [{"name": n["plain"], "delivery": "ip", "from": s, "to": r1}],
        "events": [{"at": "50%", "move": r1, "to": b}],
        "published": {"loss_pct": 1},
    }
    keys = {
        "name": "-$(touch ran)<b>" + MARK,
        "description": PARAGRAPH,
        "reference": PARAGRAPH,
        "tables": [{"title": PARAGRAPH, "cases": [n["first"]]}],
        "flow_defaults": {"rate": "200kbit/s", "size": 250},
    }
    return testbed, {n["first"]: first, n["second"]: second}, keys


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("text") / "one" / "two"
    folder.mkdir(parents=True)
    testbed, cases, keys = spec_with(N)
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv(NO_REPORT, raising=False)
        patch.chdir(folder)
        return run(folder, testbed, cases, "--capture", **keys)


def test_no_generated_configuration_or_ansible_variable_holds_any_of_it(tmp_path):
    testbed, cases, keys = spec_with(N)
    plan = plan_experiment(load(write_spec(tmp_path, testbed, cases, **keys)))
    for case in plan.cases:
        engines = SimpleNamespace(routing="isis")
        site = SimpleNamespace(network=plan.network, case=case, engines=engines)
        for name in (N["a"], N["b"], N["c"]):
            agent = roles.agent_config(plan.network.nodes[name], case.setups[name])
            frr = roles.frr_config(site, name)
            assert agent and frr
            assert MARK not in agent + frr + json.dumps(roles.variables(site, name))


@pytest.mark.parametrize("place", [each for each in PLACES if each != "wrong"])
def test_a_name_cannot_hold_a_line_break(tmp_path, place):
    testbed, cases, keys = spec_with(N | {place: "x\nexit"})
    with pytest.raises(SpecError, match="line break") as caught:
        load(write_spec(tmp_path, testbed, cases, **keys))
    assert not any("\n" in each.message for each in caught.value.problems)


@pytest.mark.lab
def test_nothing_ran_and_each_file_is_in_its_folder(result):
    top = result.path.parents[2]
    outside = {path.name for path in top.rglob("*") if not path.is_relative_to(result.path)}
    assert outside == {"one", "two", "spec.json"}
    assert not list(result.path.rglob("ran"))
    captures = [len(list(case.glob("*.pcap"))) for case in (result.path / "captures").iterdir()]
    assert captures == [6, 6]
    assert "Warning" not in result.stderr


@pytest.mark.lab
def test_no_cell_is_a_formula_and_frames_have_the_names_as_typed(result):
    sheets, found = api.read_result(result.path).sheets, set()
    assert {"events", "state", "nims", "mrt_refusals", "planes", "moves", "costs"} <= set(sheets)
    for name, frame in sheets.items():
        found.update(frame.to_numpy().flat)
        with (result.path / f"{name}.csv").open(newline="") as file:
            cells = [cell for row in csv.reader(file) for cell in row if MARK in cell]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]
    assert {N[each] for each in ("s", "a", "r2", "tree", "fast", "first", "second")} <= found
    assert not any(N["key"] in str(cell) for cell in found)


@pytest.mark.lab
def test_the_page_markdown_and_latex_show_it_and_do_not_obey_it(result):
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    for page in (result.path / "report.html", *result.path.glob("plots/*.svg")):
        parser.feed(page.read_text())
    assert "svg" in tags and tags.isdisjoint({"script", "img", "b"})
    assert {PARAGRAPH, N["first"], N["fast"]} <= set(texts)

    markdown, latex = ((result.path / f"tables.{kind}").read_text() for kind in ("md", "tex"))
    assert r"\<script\>" in markdown and not re.search(r"(?<!\\)[<\[`$]", markdown)
    body = latex.partition(r"\begin{document}")[2].replace(r"$\pm$", "").replace(r"$\mu$", "")
    assert r"\textbackslash{}input" in body
    assert not re.search(r"\\input|\\nosuch|(?<!\\)[%$#^_]", body)


WATCHED = """
import sys
from graftlab.cli.main import main

def refuse(event, details):
    reaching = ("subprocess.", "os.system", "os.exec", "os.fork", "os.posix_spawn", "socket.")
    if event.startswith(reaching) or (event == "open" and "secret.txt" in str(details[0])):
        print("attempted", event, file=sys.__stderr__)

sys.addaudithook(refuse)
for words in sys.argv[1:]:
    sys.argv = ["graftlab", *words.split()]
    try:
        main()
    except SystemExit as leaving:
        print("status", leaving.code, file=sys.stderr)
"""
ENTITIES = """<?xml version="1.0"?>
<!DOCTYPE graphml [<!ENTITY e SYSTEM "secret.txt">]>
<graphml><graph><node id="a"><data key="label">&e;</data></node></graph></graphml>
"""


def test_check_and_import_start_no_program_and_open_no_socket(tmp_path):
    testbed, cases, keys = spec_with(N)
    testbed["nodes"][N["a"]] = {"role": "router", "run": "touch ran", "image": "x"}
    testbed["nodes"][N["b"]] = {"role": "router", "frr": {"text": "router bgp 1"}}
    write_spec(tmp_path, testbed, cases, **keys)
    (tmp_path / "secret.txt").write_text("hidden")
    (tmp_path / "entities.graphml").write_text(ENTITIES)
    (tmp_path / "lab.yml").write_text("topology: {nodes: {a: {kind: linux, exec: [touch ran]}}}")
    (tmp_path / "japan.graphml").write_bytes(
        (CHECKOUT / "docs/examples/japan.graphml").read_bytes()
    )
    commands = ["check spec.json", "import japan.graphml", "import lab.yml"]
    argv = [sys.executable, "-c", WATCHED, *commands, "import entities.graphml"]
    done = subprocess.run(argv, cwd=tmp_path, capture_output=True, text=True, check=True)
    said = re.findall(r"^(?:status|attempted) (.*)", done.stderr, re.M)
    assert said == ["0", "0", "0", "2"], done.stderr
    assert "hidden" not in done.stdout + done.stderr
