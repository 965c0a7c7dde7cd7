"""BIER's statements, written by hand."""

import re

import pytest

from graftlab import open_lab
from graftlab.errors import SpecError
from graftlab.features.bier.agent.config import read
from graftlab.features.bier.plan.statements import as_ranges
from graftlab.router.config import language
from tests.support import chain, flow, run, write_spec

D = "bier sub-domain 0"
OWN = [f"{D} labels 100 101", f"{D} bfr-id 1"]
NEAR = f"{D} neighbour 10.1.0.6"


def test_lists_of_bfr_ids_are_read_as_they_are_written():
    assert as_ranges([2, 3, 4, 7, 300, 301]) == "2-4,7,300-301"
    text = "\n".join([*OWN, f"{NEAR} label 200", f"{NEAR} bfr-ids 7,2-4,300-301"])
    config, missing = read(language.parse(text, "a.conf").service_statements)
    (neighbour,) = config.sub_domains[0].neighbours
    assert (neighbour.bfr_ids, missing) == ((2, 3, 4, 7, 300, 301), [])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ([f"{D} bit-string-length 32"], "is not a length"),
        ([f"{NEAR} bfr-ids 3-2"], "ends before it begins"),
        ([f"{NEAR} bfr-ids 2,"], "is not a BFR-id"),
        ([f"{NEAR} bfr-ids 2-5,4"], "repeats a BFR-id"),
        ([f"{NEAR} bfr-ids 2"], "has no label"),
        ([f"{NEAR} label 200"], "has no bfr-ids"),
        ([f"{NEAR} label 200", f"{NEAR} bfr-ids 1"], "this router's own already"),
        ([f"{NEAR} label 200", f"{NEAR} bfr-ids 513"], "is in set 2.*give it 3 labels"),
        ([f"{NEAR} bfr-ids 2", f"{NEAR} label 1048575"], "do not fit"),
        ([f"{NEAR} node-label 16", f"{NEAR} interface eth0"], "keep one of the two"),
        (["bier sub-domain 1 labels 101 102"], "sub-domain 0 has some of these labels"),
        (["bier sub-domain 1 labels 201 200"], "1 to 256 sets"),
        (["bier flow 10.0.0.1 239.0.0.1 sub-domain 1 bfr-ids 2"], "sub-domain 1 has no labels"),
        (["bier flow 10.0.0.1 ff0e::1 next-hop 10.1.0.1"], "use one IP version"),
    ],
)
def test_mistakes_are_refused_with_their_line(more, message):
    with pytest.raises(SpecError) as refusal:
        language.parse("\n".join([*OWN, *more]), "a.conf")
    (problem,) = refusal.value.problems
    assert re.search(message, problem.message)
    assert problem.where.line == 2 + len(more)


@pytest.mark.lab
def test_tables_written_by_hand_carry_a_flow(tmp_path):
    short, head = f"{D} bit-string-length 64", "bier flow 10.1.0.1 239.0.0.1"
    a = [*OWN, short, f"{NEAR} label 200", f"{NEAR} bfr-ids 65", f"{head} sub-domain 0 bfr-ids 65"]
    b = [f"{D} labels 200 201", short, f"{D} bfr-id 65", f"{head} next-hop 10.1.0.10"]
    testbed = chain("router", "router")
    for name, config in {"a": a, "b": b}.items():
        testbed["nodes"][name] = {"role": "router", "config": {"text": "\n".join(config)}}
    case = flow("manual", address="239.0.0.1", size=1500)
    result = run(tmp_path, testbed, {"c": case}, clock="virtual", costs=True)
    assert result.row()["received"] == result.row()["sent"] > 0
    assert result.row("costs")["header_bytes"] == 20


@pytest.mark.lab
def test_a_router_refuses_what_does_not_fit_it_and_keeps_its_tables(tmp_path):
    with open_lab(write_spec(tmp_path, chain("router", "router"), {"c": flow("bier")})) as lab:
        router = lab.router("a")
        before = router.show("running-config"), router.show("bier-table")
        for line, message in {
            "bier flow 10.1.0.1 239.0.0.1 next-hop 10.9.9.9": "10.9.9.9 is not a neighbour",
            f"{NEAR} interface eth7": "eth7",
            "mpls static in-label 40000 drop": "label 40000",
        }.items():
            with pytest.raises(SpecError, match=message):
                router.configure([line])
        assert (router.show("running-config"), router.show("bier-table")) == before
