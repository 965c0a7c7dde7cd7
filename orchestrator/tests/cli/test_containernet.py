"""Where graftlab looks for Containernet, and what `doctor` says stands in its way.

The packages here are only signposts, with the imports that matter. The tests of the back end
itself use the real Containernet.
"""

import json
import subprocess
import sys
import venv

import pytest

from graftlab.lab.backends.containers import containernet_install
from graftlab.lab.backends.containers.containernet_install import VARIABLE
from tests.cli.test_doctor import doctor

pytest.importorskip("docker")
_ASK = """
import json, sys
from graftlab.lab.backends.containers.needs import needs
{}
missing = needs("containernet")
print(json.dumps([missing, {{name: getattr(m, "__file__", 0) for name, m in sys.modules.items()}}]))
"""


def install(folder, source="import docker, helper\nclass Containernet: ...", *, editable=False):
    """Makes an environment as Containernet's page does, with its old `docker` and `mnexec`."""
    venv.create(home := folder / "venv", symlinks=True)
    (site,) = home.glob("lib/*/site-packages")
    (package := (folder / "checkout" if editable else site) / "mininet").mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "net.py").write_text(source)
    (site / "easy-install.pth").write_text(f"{package.parent}\n")
    (site / "docker.py").write_text("raise SystemExit('the old docker')")
    (site / "helper.py").touch()
    (package.parent / "mnexec" if editable else home / "bin/mnexec").touch(0o755)
    return home, site


def ask(named, prelude="", **environment):
    """Gives the obstacles that concern Containernet or the SDK, and each loaded module's file."""
    base = {"DOCKER_HOST": "unix:///dev/null/none", "PATH": "/nowhere", VARIABLE: str(named)}
    command = [sys.executable, "-c", _ASK.format(prelude)]
    missing, modules = json.loads(subprocess.check_output(command, env=base | environment))
    others = ("`docker`: ", "Docker engine", "mmdebstrap", "ifconfig")
    lines = (f"{what}: {fix}" for what, fix in missing)
    return [line for line in lines if not any(each in line for each in others)], modules


@pytest.mark.parametrize("editable", [False, True])
def test_it_comes_from_the_named_environment_but_docker_does_not(tmp_path, editable):
    home, site = install(tmp_path, editable=editable)
    obstacles, modules = ask(home)
    assert obstacles == []
    assert modules["mininet.net"] == f"{tmp_path / 'checkout' if editable else site}/mininet/net.py"
    assert modules["docker"].startswith(sys.prefix)


def test_it_is_found_in_the_systems_python_behind_a_plain_mininet(tmp_path):
    home, site = install(tmp_path / "system")
    install(tmp_path / "own", "class Mininet: ...", editable=True)
    prelude = (
        f"import {containernet_install.__name__} as search\n"
        f"search._SYSTEM_PYTHONS = ['{home}/bin/python3']"
    )
    obstacles, modules = ask("", prelude, PYTHONPATH=str(tmp_path / "own/checkout"))
    assert (obstacles, modules["mininet.net"]) == ([], f"{site}/mininet/net.py")


def test_doctor_names_a_plain_mininet_and_an_old_docker_package(tmp_path):
    home, site = install(tmp_path, "class Mininet: ...")
    (old := tmp_path / "old/docker-6.0.1.dist-info").mkdir(parents=True)
    (old / "METADATA").write_text("Name: docker\nVersion: 6.0.1\n")
    rows, text = doctor(tmp_path, PYTHONPATH=str(old.parent), **{VARIABLE: str(home)})
    assert f"{site}/mininet is plain Mininet" in rows["containernet"][1]
    for backend in ("docker", "containernet"):
        assert "`docker` 7.1 or later (this is 6.0.1)" in rows[backend][1]
        assert f"{backend}: {sys.executable} -m pip install 'docker>=7.1'" in text


def test_a_wrong_path_is_named(tmp_path):
    (obstacle,), _ = ask(tmp_path)
    assert f"{VARIABLE} is {tmp_path}, which has none" in obstacle


def test_a_python_without_distutils_is_told_to_get_setuptools(tmp_path):
    home, _ = install(tmp_path, "import distutils.version\nclass Containernet: ...")
    (obstacle,), _ = ask(home, "sys.modules.update(distutils=None, setuptools=None)")
    assert obstacle.startswith("`distutils`, which Containernet imports")
    assert obstacle.endswith(f"{sys.executable} -m pip install setuptools")


def test_another_python_is_named_if_its_modules_do_not_load(tmp_path):
    home, site = install(tmp_path)
    (site / "helper.py").rename(site / "helper.cpython-38-x86_64-linux-gnu.so")
    (site / "older.pth").write_text("import sys; sys.version_info = (3, 8)\n")
    (obstacle,), _ = ask(home)
    assert "is for Python 3.8, and fails here: No module named 'helper'" in obstacle
    assert f"`{sys.executable} -m venv DIR`" in obstacle


def test_a_missing_mnexec_is_named(tmp_path):
    home, _ = install(tmp_path)
    (home / "bin/mnexec").unlink()
    (obstacle,), _ = ask(home)
    assert obstacle.startswith("the program `mnexec`")
    assert obstacle.endswith(f"make install-mnexec PREFIX={home}")
