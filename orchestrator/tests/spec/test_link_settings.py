"""The keys for loss in bursts, duplicates, reordering, traces and active queue management."""

import json

import pytest

from graftlab.spec import resolved
from tests.spec.samples import meaning


def link(keys, defaults=""):
    nodes = "nodes: {a: host, b: host}"
    return f"{nodes}\nlink_defaults: {{{defaults}}}\nlinks: [{{ends: [a, b], {keys}}}]"


def test_mean_and_burst_make_a_gilbert_model(read):
    (made,) = read(link("loss: {mean: 20%, burst: 8}")).links
    assert (made.loss, made.bursts.p, made.bursts.r) == pytest.approx((0.2, 1 / 32, 1 / 8))


def test_a_trace_is_for_one_way_and_replaces_a_default_rate(write, read):
    write("lte", "1\n2\n2\n4\n")
    there, back = read(link("trace: lte", "rate: 5Mbit/s, delay: 2ms")).links[0].ways
    assert (there.mean_rate_bps, there.rate_bps, there.delay_ns) == (12e6, None, 2e6)
    assert (back.mean_rate_bps, back.delay_ns) == (None, 2e6)


@pytest.mark.parametrize(
    "keys",
    [
        "loss: {mean: 2%, burst: 7}, reverse: {loss: 1%}",
        "loss: {p: 1%, r: 30%, in_bad: 70%, in_good: 0.1%}",
        "duplicate: 1%, reorder: {chance: 5%, delay: 2ms}, reverse: {duplicate: 0}",
        "trace: lte, aqm: fq-codel, ecn: true",
        "trace: lte, reverse: {trace: {text: 3 9}}",
        "rate: 1Mbit/s, reverse: {trace: lte, aqm: {kind: pie, target: 20ms, alpha: 0.25}}",
        "rate: 1Mbit/s, aqm: {kind: red, max: 50, probability: 2%}, reverse: {aqm: none}",
    ],
)
def test_settings_survive_being_resolved(write, read, keys):
    path = write("lte", "1\n2\n")
    spec = read(link(keys))
    path.unlink()
    assert meaning(read(json.dumps(resolved(spec)))) == meaning(spec)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("loss: 101%", 'loss "101%" is out of range'),
        ("loss: ", "loss is missing a value"),
        ("loss: {burst: 8}", 'needs the key "mean"'),
        ("loss: {mean: 2%, burst: 0.5}", "use 1 to"),
        ("loss: {mean: 90%, burst: 2}", "make burst 9 or more"),
        ("loss: {mean: 2%, p: 1%}", "two forms mixed"),
        ("loss: {p: 1%, r: 0%}", "would never end"),
        ("reorder: 5%", "must be a mapping"),
        ("reorder: {chance: 5%}", 'needs the key "delay"'),
        ("rate: 1Mbit/s, trace: {text: 1}", "keep one of the two"),
        ("trace: nowhere", 'there is no trace file "nowhere"'),
        ("trace: {text: 5 3}", "3 ms comes after 5 ms"),
        ("rate: 1Mbit/s, aqm: coddle", 'aqm "coddle" is unknown; did you mean "codel"?'),
        ("rate: 1Mbit/s, aqm: {kind: codel, max: 3}", "it has target, interval"),
        ("rate: 1Mbit/s, aqm: {kind: codel, target: 0}", "use 10us to 60s"),
        ("rate: 1Mbit/s, aqm: {kind: red, min: 20}", "make max the greater"),
        ("rate: 1Mbit/s, queue: 0, aqm: pie", "lengthen the queue"),
        ("aqm: codel", "where nothing waits"),
        ("reverse: {aqm: codel}", "where nothing waits"),
        ("rate: 1Mbit/s, ecn: true", "no effect without aqm"),
    ],
)
def test_a_faulty_setting_is_explained(problem, keys, cause):
    message = problem(link(keys))
    assert message.startswith("spec.yaml:3: ")
    assert cause in message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\n\n2.5\n", 'lte:3: "2.5" is not a time of a trace'),
        ("time,bytes\n1,1500\n", 'lte:1: "time,bytes" is not a time of a trace'),
        ("1\n-2\n", 'lte:2: "-2" is not'),
        ("7\n6\n", "lte:2: 6 ms comes after 7 ms"),
        ("1700000000000\n", 'lte:1: "1700000000000" ms is over a week'),
        ("0\n0\n", "lte: this trace ends at 0 ms"),
        ("", "lte: this trace is empty"),
        (b"\xd4\xc3\xb2\xa1\2\0\4\0", "lte: this is a binary file"),
        ("1\n" * 2_000_001, "lte:2000001: over the limit of 2,000,000 lines"),
    ],
    ids=range(9),
)
def test_a_broken_trace_is_named_with_its_line(write, problem, content, message):
    write("lte", content)
    assert problem(link("trace: lte")).startswith(message)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_trace_saved_on_windows_is_the_same(write, read, encoding):
    write("lte", "1 \r\n2\r\n\r\n".encode(encoding))
    assert list(read(link("trace: lte")).links[0].trace.times_ms) == [1, 2]
