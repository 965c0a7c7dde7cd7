import json
import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from graftlab import shipped
from graftlab.spec import resolved
from graftlab.spec.parse.schema import schemas
from tests.spec.samples import EVERY_KEY, EXPERIMENT, TESTBED

ROOT = Path(__file__).parents[3]
SCHEMAS = schemas()
MANUAL = (ROOT / "docs" / "reference" / "spec.md").read_text(encoding="utf-8")


def faults(data):
    schema = SCHEMAS["experiment.json" if "cases" in data else "testbed.json"]
    return [error.message for error in Draft202012Validator(schema).iter_errors(data)]


@pytest.mark.parametrize("name", SCHEMAS)
def test_the_committed_schema_is_current(name):
    Draft202012Validator.check_schema(SCHEMAS[name])
    committed = json.loads((ROOT / "schema" / name).read_text(encoding="utf-8"))
    assert committed == SCHEMAS[name], "run python -m graftlab.spec.parse.schema"


@pytest.mark.parametrize("text", [TESTBED, EXPERIMENT, EVERY_KEY], ids=["net", "small", "full"])
def test_good_files_pass_as_written_and_resolved(read, text):
    assert faults(yaml.safe_load(text)) == []
    assert faults(resolved(read(text))) == []


@pytest.mark.parametrize(
    "path",
    sorted([*shipped.TESTBEDS.glob("*.yaml"), *shipped.EXPERIMENTS.glob("*.yaml")]),
    ids=lambda path: path.name,
)
def test_shipped_files_pass(path):
    # PyYAML reads the keys on and off as booleans; editors, which follow YAML 1.2, do not.
    text = re.sub(r"\b(on|off):", r'"\1":', path.read_text(encoding="utf-8"))
    assert faults(yaml.safe_load(text)) == []


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("seed:", "sed:"),
        ("metric:", "metrik:"),
        ("dscp:", "dcsp:"),
        ("role: router", "role: rooter"),
        ("delay_p99:", "delay_p98:"),
        ("1.5kbit/s", "1500"),
        ("size: 46", "size: 45"),
        ("title: First, ", ""),
    ],
)
def test_slips_fail(good, bad):
    assert faults(yaml.safe_load(EVERY_KEY.replace(good, bad)))


def test_each_key_is_described_and_in_the_manual():
    schema = SCHEMAS["experiment.json"]
    sections = [schema, *schema["$defs"].values()]
    keys = [
        item for each in sections for item in each.get("anyOf", [each])[-1]["properties"].items()
    ]
    pages = "".join(
        path.read_text(encoding="utf-8")
        for path in (ROOT / "docs").rglob("*.md")
        if path.name not in ("keys.md", "flags.md")
    )
    assert [key for key, entry in keys if not entry.get("description")] == []
    assert [key for key in dict(keys) if f"`{key}`" not in pages] == []


def test_the_manuals_examples_load(write, read):
    testbed, experiment = re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)[:2]
    write("testbeds/fork.yaml", testbed)
    assert [case.name for case in read(experiment).cases] == ["copies", "tree"]
