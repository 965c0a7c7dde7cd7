"""Files as people save them, and files that are not specs at all."""

import json

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from graftlab.errors import SpecError
from graftlab.spec import resolved
from tests.spec.samples import EVERY_KEY, TESTBED, meaning

JAPANESE = TESTBED.replace("core", "東京")
AS_DATA = yaml.safe_load(TESTBED)

SAME_AS_CLEAN = {
    "bom": TESTBED.encode("utf-8-sig"),
    "utf-16": TESTBED.encode("utf-16"),
    "utf-16-be without a mark": TESTBED.encode("utf-16-be"),
    "utf-16-le without a mark": TESTBED.encode("utf-16-le"),
    "utf-32": TESTBED.encode("utf-32"),
    "crlf": TESTBED.replace("\n", "\r\n"),
    "cr": TESTBED.replace("\n", "\r"),
    "shift_jis comments": TESTBED.replace("\n", "  # 表ソ能 ﾂ\u3041\n").encode("shift_jis"),
    "cp1252 comments": f"# délai … 250µs\n{TESTBED}".encode("cp1252"),
    "trailing blanks": TESTBED.replace("\n", " \t\n"),
    "tabs on blank lines": TESTBED.replace("links:", "\t\n\t# note\nlinks:"),
    "non-breaking spaces": TESTBED.replace(" ", "\xa0"),
    "spaces in quotes": TESTBED.replace("[edge,", '[" edge ",').replace("host", '"host "'),
    "letter case": TESTBED.replace("nodes", "Nodes").replace("host", "HOST").replace("us", "US"),
    "full-width keyword": TESTBED.replace("host", "\uff48\uff4f\uff53\uff54"),
    "hyphen in a key": TESTBED.replace("link_defaults", "link-defaults"),
    "units": TESTBED.replace("100Mbit/s", "0.1 Gbps").replace("250us", "250µs"),
    "document marks": f"%YAML 1.2\n---\n{TESTBED}...\n---\n",
    "standard tag": TESTBED.replace("110", "!!int 110"),
    "merge": "x-base: &base {rate: 1Gbit/s, queue: 110}\n"
    + TESTBED.replace("rate: 100Mbit/s, queue: 110", "Rate: 100Mbit/s, <<: *base"),
    "merge list": "x-a: &a {queue: 110}\nx-b: &b {queue: 1}\n"
    + TESTBED.replace("queue: 110", "<<: [*a, *b]"),
    "alias": TESTBED.replace("s2: host", "s2: &h host").replace("r3: host", "r3: *h"),
    "json": json.dumps(AS_DATA, separators=(",", ":")),
    "json with tabs": "\t" + json.dumps(AS_DATA | {"$schema": "x"}, indent="\t") + "\n\t",
    "json with null": json.dumps(AS_DATA | {"description": None}),
}


@pytest.mark.parametrize("variant", SAME_AS_CLEAN)
def test_a_variant_means_the_same_as_the_clean_file(read, variant):
    assert meaning(read(SAME_AS_CLEAN[variant])) == meaning(read(TESTBED))


def test_japanese_names_survive_utf_16(read):
    assert read(JAPANESE.encode("utf-16")).nodes[3].name == "東京"


REFUSED = {
    "shift_jis name": (JAPANESE.encode("shift_jis"), ":5", "save the file as UTF-8"),
    "shift_jis brace": ("nodes: {a: host}\nlinks: [[a, マ]]".encode("sjis"), ":2", "as UTF-8"),
    "cp1252 unit": (TESTBED.replace("us", "µs").encode("cp1252"), ":9", "as UTF-8"),
    "tab": (TESTBED.replace("  edge", "\tedge"), ":4", "indented with a tab"),
    "wide space": (TESTBED.replace("  edge", "\u3000edge"), ":4", "full-width space"),
    "control": (TESTBED.replace("ingress", "\x1b"), ":4", "invisible character"),
    "repeat": (TESTBED.replace("  core", "  edge: host\n  core"), ":5", "repeated, after line 4"),
    "repeat in other case": (TESTBED + "Links: []", ":11", "repeated, after line 7"),
    "repeat in json": ('{"nodes": {"a": "host",\n"a": "host"}}', ":2", "repeated, after line 1"),
    "open bracket": (TESTBED.replace("edge]", "edge"), ":9", "starts on line 8"),
    "no colon": (TESTBED.replace("edge: ", "edge "), ":4", "space after the colon"),
    "fence": (f"```yaml\n{TESTBED}```\n", ":1", "Markdown fence"),
    "slashes": ('{\n// note\n"nodes": {}}', ":2", "start it with #"),
    "two documents": (f"{TESTBED}---\n{TESTBED}", ":12", "a second YAML document"),
    "recursive alias": ("nodes: &n\n  a: *n", ":2", "inside its own anchor"),
    "unknown alias": ("nodes: *n", ":1", "has no anchor"),
    "merge of text": ("nodes: {a: host, <<: b}", ":1", "merges mappings only"),
    "list as key": ("nodes: {a: host, [b]: host}", ":1", "a key must be text"),
    "tag": ("nodes: {a: !!python/name:builtins.int host}", ":1", "YAML tag"),
    "bad tag escape": ("nodes: !<%ed%a0%80> {}", ":1", "YAML"),
    "lone surrogate": ('{"nodes": {"\\ud800": "host"}}', ":1", "not UTF-8"),
    "empty": ("", ":1", "this file is empty"),
    "comments only": ("# soon\n", ":1", "this file is empty"),
    "list": ("- a\n", ":1", "at its top level"),
    "other yaml": ("services: {}\n", ":1", "not a graftlab spec"),
    "misspelt kind": ("node: {a: host}\n", ":1", 'did you mean "nodes"?'),
    "nodes as a list": ("nodes: [a, b]\nlinks: [[a, b]]", ":1", "nodes must be a mapping"),
    "no nodes": ("nodes:\n", ":1", "nodes is empty"),
    "binary": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "", "binary file"),
}


@pytest.mark.parametrize("variant", REFUSED)
def test_a_refusal_names_the_line_and_the_cause(problem, variant):
    content, line, cause = REFUSED[variant]
    message = problem(content)
    assert message.startswith(f"spec.yaml{line}: ")
    assert cause in message


def test_config_files_are_decoded_like_specs(write, read, problem):
    spec = "nodes: {a: {role: graft, config: a.conf}}"
    write("a.conf", "! 設定\r\ninterface tunnel 1\r\n".encode("utf-16"))
    assert read(spec).nodes[0].config.text == "! 設定\ninterface tunnel 1\n"
    write("a.conf", "! é\ninterface tunnel 1\n".encode("cp1252"))
    assert read(spec).nodes[0].config.text == "! ?\ninterface tunnel 1\n"
    write("a.conf", "!\nip filter é\n".encode("cp1252"))
    assert problem(spec).startswith("a.conf:2: this text is not UTF-8")


def test_config_in_place_may_have_legacy_comments(read):
    spec = "nodes: {a: {role: graft, config: {text: '! é'}}}".encode("cp1252")
    assert read(spec).nodes[0].config.text == "! ?"


SCRAPS = [*"[]{}:,-&*!|>'\"#?\t\n\0 é", "..", "<<", "- ", ": ", "[]", "{}", "1e99", ".nan", "null"]
edits = st.tuples(st.integers(0, len(EVERY_KEY)), st.integers(0, 12), st.sampled_from(SCRAPS))


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(edits, min_size=1, max_size=3))
def test_a_damaged_file_is_refused_or_read_consistently(read, changes):
    text = EVERY_KEY
    for start, length, scrap in changes:
        text = text[:start] + scrap + text[start + length :]
    try:
        spec = read(text)
    except SpecError as error:
        assert all("; " in problem.message for problem in error.problems)
    else:
        assert meaning(read(json.dumps(resolved(spec)))) == meaning(spec)
