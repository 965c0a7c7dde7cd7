"""The Makefile and its scripts, on hosts other than the one that runs the tests."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml

from tests.apt_repository import apt_repository
from tests.support import CHECKOUT

SCRIPTS = CHECKOUT / "scripts"
needs_apt = pytest.mark.skipif(not shutil.which("apt-get"), reason="needs apt")


def call(*command, status=0, variables=None, **options):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MAKE")}
    environment |= variables or {}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def host(folder, *, kernel="6.1.0-9-amd64", python="3.11.2", libbpf="libbpf1", machine="x86_64"):
    """Gives the variables under which uname, python3, ldconfig and apt describe another host."""
    programs = {
        "uname": f'[ "$1" = -m ] && echo {machine} || echo {kernel}',
        "python3": f"echo {python}",
        "ldconfig": "",
    }
    (folder / "bin").mkdir()
    for name, text in programs.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / "bin" / name).chmod(0o755)
    version = {"libbpf0": "1:0.5.0-1", "libbpf1": "1:1.1.0-1"}[libbpf]
    apt = apt_repository(folder, {libbpf: ("libc6", {})}, version)
    return apt | {"PATH": f"{folder / 'bin'}:{os.environ['PATH']}"}


@pytest.fixture
def fresh(tmp_path):
    """A checkout without .venv, in which installing a package only prints the request."""
    folder = tmp_path / "checkout"
    shutil.copytree(SCRIPTS, folder / "scripts")
    (folder / "scripts/need-packages").write_text('#!/bin/sh\necho "installing $*"; exit 9\n')
    for name in ("Makefile", "pyproject.toml", "orchestrator"):
        (folder / name).symlink_to(CHECKOUT / name)
    return folder


def too_old(text):
    return re.findall(r"^  (\w+ is [^,]+),", text, re.M)


@needs_apt
@pytest.mark.parametrize("goal", [["experiment", "NAME=graft-1to5"], ["test"]])
def test_ubuntu_22_04_hears_what_is_too_old_before_anything_is_installed(tmp_path, fresh, goal):
    jammy = host(tmp_path, kernel="5.15.0-91-generic", python="3.10.12", libbpf="libbpf0")
    done = call("make", *goal, status=2, variables=jammy, cwd=fresh)
    assert too_old(done.stderr) == [
        "Linux is 5.15.0-91-generic",
        "Python is 3.10.12",
        "libbpf is 0.5.0",
    ]
    assert "make PYTHON=python3.11" in done.stderr
    assert "installing" not in done.stdout


@needs_apt
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"kernel": "5.18.0", "python": "3.11.0"}, []),
        ({"kernel": "10.1.0-rc1", "python": "3.13.5"}, []),
        ({"kernel": "5.4.0-26-generic"}, ["Linux is 5.4.0-26-generic"]),
        ({"python": "3.9.2"}, ["Python is 3.9.2"]),
        ({"libbpf": "libbpf0"}, ["libbpf is 0.5.0"]),
    ],
)
def test_only_what_is_too_old_is_named(tmp_path, keys, expected):
    status, variables = 3 if expected else 0, host(tmp_path, **keys)
    done = call(SCRIPTS / "check-host", "python3", status=status, variables=variables)
    assert too_old(done.stderr) == expected


@needs_apt
@pytest.mark.parametrize(
    "goal", [["experiment", "NAME=x", "BACKEND=vm"], ["docs"], ["test", "KERNEL=any"]]
)
def test_an_old_kernel_stops_nothing_that_can_do_without_it(tmp_path, fresh, goal):
    done = call("make", *goal, status=2, variables=host(tmp_path, kernel="5.15.0"), cwd=fresh)
    assert "installing" in done.stdout


@needs_apt
@pytest.mark.parametrize(
    ("machine", "qemu"),
    [("x86_64", ["qemu-system-x86"]), ("aarch64", ["qemu-system-arm"]), ("riscv64", [])],
)
def test_the_tests_install_the_qemu_that_suits_the_host(tmp_path, fresh, machine, qemu):
    done = call("make", "-n", "test", variables=host(tmp_path, machine=machine), cwd=fresh)
    assert re.findall(r":(qemu-\S+)", done.stdout) == qemu


@pytest.mark.lab
@pytest.mark.skipif(not shutil.which("sudo"), reason="needs sudo")
def test_sudo_keeps_the_variables_that_graftlab_reads(tmp_path):
    """The rule that lets `nobody` use sudo exists only in a mount namespace of this test's."""
    rules = tmp_path / "sudoers"
    rules.write_text(
        "Defaults env_reset, secure_path=/usr/bin:/bin, !fqdn, !pam_acct_mgmt, !pam_session\n"
        "nobody ALL=(ALL) NOPASSWD: ALL\n"
    )
    rules.chmod(0o440)
    kept = {
        "PYTHONPATH": "/a b",
        "DOCKER_HOST": "unix:///nowhere",
        "GRAFTLAB_CONTAINERNET": 'it\'s "$(odd)"\nGRAFTLAB_NOT=1',
        "GRAFTLAB_EMPTY": "",
    }
    script = 'mount --bind "$0" /etc/sudoers && exec setpriv --reuid=nobody "$@"'
    as_root = ("sh", "-c", (SCRIPTS / "as-root").read_text(), "as-root")
    variables = kept | {"PATH": "/mine:/usr/bin:/bin", "OTHER": "1"}
    command = ("unshare", "--mount", "sh", "-c", script, rules, *as_root, "env", "-0")
    printed = call(*command, variables=variables, cwd="/").stdout
    seen = dict(each.split("=", 1) for each in printed.split("\0") if each)
    assert kept.items() <= seen.items()
    assert (seen["USER"], seen["SUDO_USER"]) == ("root", "nobody")
    assert seen["PATH"].startswith("/mine:") and "/usr/sbin" in seen["PATH"]
    assert not {"OTHER", "GRAFTLAB_NOT"} & seen.keys()


def test_make_passes_on_containernets_environment(fresh):
    show = "show: ; @echo $$GRAFTLAB_CONTAINERNET"
    assert call("make", "--eval", show, "show", "CONTAINERNET=/a", cwd=fresh).stdout == "/a\n"


@pytest.mark.slow
def test_the_programs_compile_for_arm64(tmp_path):
    """On arm64, a plain char is unsigned, and some system calls and structures differ."""
    if not shutil.which(compiler := "aarch64-linux-gnu-gcc"):
        pytest.skip(f"needs {compiler}")
    flags = runpy.run_path(str(CHECKOUT / "orchestrator/native/build.py"))["FLAGS"]
    sources = sorted(CHECKOUT.glob("orchestrator/native/*.c"))
    programs = [each for each in sources if not each.name.endswith(".bpf.c")]
    assert len(programs) >= 7
    call(compiler, *flags, "-D_GNU_SOURCE", "-c", *programs, cwd=tmp_path)


def test_every_dependency_has_a_least_version_to_install():
    pins = call(sys.executable, SCRIPTS / "oldest-versions", CHECKOUT / "pyproject.toml").stdout
    floors = dict(line.split("==") for line in pins.splitlines())
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    assert {each.partition(">")[0] for each in project["dependencies"]} <= floors.keys()
    for name, first_that_works in {"pydantic": (2, 10, 4), "docker": (7, 1)}.items():
        assert tuple(map(int, floors[name].split("."))) >= first_that_works


def test_a_dependency_without_a_least_version_is_named(tmp_path):
    text = (CHECKOUT / "pyproject.toml").read_text().replace('"pyyaml>=', '"pyyaml<=')
    (path := tmp_path / "pyproject.toml").write_text(text)
    assert "pyyaml<=" in call(sys.executable, SCRIPTS / "oldest-versions", path, status=1).stderr


def test_the_debian_13_test_follows_the_readme(fresh):
    readme = re.findall(r"^make (.*?) *#", (CHECKOUT / "README.md").read_text(), re.M)
    printed = call("make", "-n", "test-debian13", cwd=fresh).stdout
    assert f"in-debian13 '' {readme[0]} -- {readme[1]}" in printed


def test_a_test_never_builds_in_a_folder_that_holds_other_files(tmp_path):
    (tmp_path / "thesis.tex").touch()
    assert "name a new" in call(SCRIPTS / "check-tree", tmp_path, "mark", status=2).stderr
    assert "outside" in call(SCRIPTS / "check-tree", CHECKOUT / "new", "mark", status=2).stderr
    (tmp_path / "mark").touch()
    assert call(SCRIPTS / "check-tree", tmp_path, "mark").stdout == f"{tmp_path}\n"


def test_the_workflow_runs_the_tests_on_both_architectures():
    job = yaml.safe_load((CHECKOUT / ".github/workflows/test.yaml").read_text())["jobs"]["test"]
    assert job["strategy"]["matrix"]["system"] == ["ubuntu-24.04", "ubuntu-24.04-arm"]
    assert job["runs-on"] == "${{ matrix.system }}"
    assert [step["run"] for step in job["steps"] if "run" in step] == ["make test"]
