import pytest

from graftlab.errors import SpecError
from graftlab.spec import load
from tests.spec.samples import EXPERIMENT, TESTBED


def test_shipped_specs_load_by_name(write):
    assert load("graft-1to5").testbed == load("graft")


def test_the_working_directory_comes_before_what_ships(write):
    write("experiments/graft-1to5.yml", EXPERIMENT)
    assert [case.name for case in load("graft-1to5").cases] == ["tree"]


def test_a_folder_does_not_hide_a_name(write):
    write("net/summary.csv", "")
    assert load("net").where.file == "testbeds/net.yaml"


def test_a_testbed_beside_the_experiment_comes_before_one_above(write):
    path = write("study/one.yaml", EXPERIMENT)
    assert load(path).testbed.where.file == "testbeds/net.yaml"
    write("study/testbeds/net.yaml", TESTBED)
    assert load(path).testbed.where.file == "study/testbeds/net.yaml"


def test_a_testbed_above_the_working_directory_is_found(write, monkeypatch):
    monkeypatch.chdir(write("study/one.yaml", EXPERIMENT).parent)
    assert load("one.yaml").testbed.name == "net"


def test_each_path_starts_from_the_file_that_holds_it(write):
    write("study/nets/core.conf", "! mine\n")
    write("study/nets/big.yaml", TESTBED.replace("graft", "{role: graft, config: core.conf}"))
    testbed = load(write("study/one.yaml", EXPERIMENT.replace("net", "nets/big.yaml"))).testbed
    assert (testbed.name, testbed.nodes[3].config.path) == ("big", "study/nets/core.conf")


def test_an_experiment_is_not_a_testbed(problem):
    assert "is an experiment" in problem(EXPERIMENT.replace("net", "spec.yaml"))


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("graft-1to6", 'did you mean "graft-1to5"?'),
        ("testbeds/nett.yaml", 'did you mean "net.yaml"?'),
        ("nowhere/net.yaml", "there is no such file"),
        ("testbeds", "this is a folder"),
        ("", "has this name"),
        ("a\0/b", "there is no such file"),
        ("x" * 5000, "has this name"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_spec_that_is_not_there_is_explained(write, spec, cause):
    with pytest.raises(SpecError) as caught:
        load(spec)
    assert cause in str(caught.value)
