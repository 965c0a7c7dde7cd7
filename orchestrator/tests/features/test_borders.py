"""A feature stays in its folder: it can be deleted, and it is not loaded unless it is used."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import graftlab
from graftlab.registry import Lazy, features
from graftlab.spec.parse.keys.groups import Level
from tests.support import CHECKOUT, chain, flow, write_spec

PACKAGE = Path(graftlab.__file__).parent
DELIVERIES = {
    "bier": "bier",
    "mldp": "mldp",
    "pim": "pim-ssm",
    "rfc4875": "rfc4875",
    "sr": "sr-p2mp",
}
SHIPPED = {
    "mobility": "dfp-campus",
    "mrp": "planes",
    "mrt": "mrt-hierarchy",
    "redundant": "redundant-ring",
    "video": "graft-video",
}


def user_of(name, folder):
    """Gives an experiment that uses the feature, and no other."""
    if name in SHIPPED:
        return SHIPPED[name]
    (folder / name).mkdir()
    return write_spec(folder / name, chain("router"), {"only": flow(DELIVERIES[name])})


def python(*arguments, cwd=None, **environment):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | environment,
    )


def copy_of_the_package(folder):
    package = folder / "orchestrator" / "graftlab"
    shutil.copytree(PACKAGE, package)
    for shipped in ("testbeds", "experiments", "roles"):
        (folder / shipped).symlink_to(CHECKOUT / shipped)
    return package


def test_the_list_names_each_folder():
    folders = {path.parent.name for path in PACKAGE.glob("features/*/__init__.py")}
    assert set(features()) == folders == {*DELIVERIES, *SHIPPED}


@pytest.mark.parametrize("name", features())
def test_all_that_a_feature_names_exists(name):
    feature = features()[name]
    named = [*vars(feature).values(), *(scheme.plan for scheme in feature.schemes)]
    named += vars(feature.service).values() if feature.service else ()
    assert all(each.load() for each in named if isinstance(each, Lazy))
    groups = feature.keys.load() if feature.keys else ()
    verbs = [group.keys.spec_keys()[0] for group in groups if group.level is Level.EVENT]
    assert verbs == list(feature.verbs)
    assert {group.target.feature for group in groups if group.level is not Level.EVENT} <= {name}
    if feature.service:
        grammar = feature.service.grammar.load()
        assert grammar.name == name
        assert all(head.startswith(feature.service.prefix) for head, _ in grammar.syntax.values())


@pytest.mark.slow
@pytest.mark.parametrize("name", features())
def test_all_else_imports_and_plans_without_a_feature(name, tmp_path):
    script = """
import pkgutil, sys, graftlab
from graftlab.plan import load, plan_experiment
for module in pkgutil.walk_packages(graftlab.__path__, "graftlab."):
    if not module.name.endswith(("__main__", ".containernet")):
        __import__(module.name)
for name in sys.argv[1:]:
    try:
        print(len(plan_experiment(load(name)).cases) > 0)
    except graftlab.SpecError:
        print("refused")
"""
    package = copy_of_the_package(tmp_path)
    shutil.rmtree(package / "features" / name)
    listing = package / "features" / "__init__.py"
    listing.write_text(listing.read_text().replace(f'    "{name}",\n', ""))
    users = (user_of(each, tmp_path) for each in features())
    done = python("-c", script, "graft-1to5", *users, PYTHONPATH=str(package.parent))
    expected = ["True", *("refused" if each == name else "True" for each in features())]
    assert (done.stdout.split(), done.stderr) == (expected, "")


@pytest.mark.lab
@pytest.mark.parametrize(("experiment", "used"), [("graft-failover", None), ("planes", "mrp")])
def test_a_run_loads_only_the_spec_of_a_feature_that_it_does_not_use(experiment, used, tmp_path):
    """Every Python process of the run notes its imports: the agents and the NIMS too."""
    package, log = copy_of_the_package(tmp_path), tmp_path / "imports"
    with (package / "__init__.py").open("a") as file:
        file.write(LOG_IMPORTS.format(log=str(log)))
    arguments = "--duration", "300ms", "--set", "flow_defaults.rate=1Mbit/s", "--clock", "real"
    done = python(
        *("-m", "graftlab", "run", experiment, *arguments),
        cwd=tmp_path,
        PYTHONPATH=str(package.parent),
        GRAFTLAB_NO_REPORT="",
    )
    assert done.returncode in (0, 1), done.stderr  # so short a run need not meet its `expect`
    loaded = set(log.read_text().split())
    assert "graftlab.router.agent.process" in loaded
    parts = {
        tuple(name.split(".")[2:4]) for name in loaded if name.startswith("graftlab.features.")
    }
    assert {name for name, *part in parts if part not in ([], ["spec"])} == {used} - {None}


LOG_IMPORTS = """
import sys

class _Logger:
    def find_spec(self, name, *_):
        if name.startswith("graftlab."):
            with open({log!r}, "a") as file:
                file.write(name + "\\n")

sys.meta_path.insert(0, _Logger())
"""
