"""A node's `private` folders start empty, and are its own."""

import pytest

from tests.background import CASES, log_of, with_commands
from tests.support import CHECKOUT, graftlab, run, write_spec


@pytest.mark.lab
def test_they_hide_the_hosts_files_and_each_others(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (state := tmp_path / "state").mkdir()
    state.chmod(0o1770)
    (state / "of-host").touch()
    (tmp_path / "link").symlink_to(state)
    private = [f"{state}/inner", f"{tmp_path}/link", "/run/mine", str(CHECKOUT)]
    testbed = with_commands(
        "touch state/of-s /run/mine/file", "ls state; stat -c %a state", private=private
    )
    testbed["nodes"]["r"] = {"role": "host", "private": [str(state)], "run": "ls state"}
    testbed["nodes"]["a"] = {"role": "router", "run": "ls state"}
    result = run(tmp_path, testbed, CASES, clock="virtual")
    assert log_of(result, "s-run-2").split() == ["inner", "of-s", "1770"]
    assert (log_of(result, "r-run-1"), log_of(result, "a-run-1")) == ("", "of-host\n")
    assert [path.name for path in state.iterdir()] == ["of-host"]


@pytest.mark.parametrize("folder", ["/", "//etc", "/usr", "/usr/lib/frr", "/dev", "/proc/sys"])
def test_check_refuses_one_that_every_node_needs(tmp_path, folder):
    spec = write_spec(tmp_path, with_commands("true", private=[folder]), CASES)
    errors = graftlab("check", spec, status=2).stderr
    assert f'"{folder}" cannot be private, as it would start empty and a node needs /' in errors


@pytest.mark.lab
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent", "this host has no such folder"),
        ("spec.json", "it is a file"),
        ("link", "it leads to /etc, and the node needs /etc"),
    ],
)
def test_one_that_cannot_work_on_this_host_is_refused(tmp_path, name, cause):
    (tmp_path / "link").symlink_to("/etc")
    (work := tmp_path / "work" / "below").mkdir(parents=True)
    spec = write_spec(tmp_path, with_commands("true", private=[f"{tmp_path}/{name}"]), CASES)
    errors = graftlab("run", spec, cwd=work, status=2).stderr
    assert f"{tmp_path}/{name} cannot be private to s: {cause}" in errors
    assert "spec.json:" in errors


@pytest.mark.lab
def test_the_working_directory_stays_the_hosts_inside_a_private_folder(tmp_path):
    (work := tmp_path / "shared" / "work").mkdir(parents=True)
    (work.parent / "other").touch()
    testbed = with_commands("ls .. > seen; touch ../mine", private=[str(work.parent)])
    graftlab("run", write_spec(tmp_path, testbed, CASES), cwd=work)
    assert (work / "seen").read_text() == "work\n"
    assert not (work.parent / "mine").exists()
