"""An image is built only when what goes into it has changed, and needs no network once cached."""

import io
import shutil
import subprocess
import sys
import tarfile

import pytest

from graftlab import shipped
from graftlab.lab.backends.containers import base, cache, recipes
from graftlab.lab.backends.containers.failures import StepError
from graftlab.lab.backends.containers.needs import needs
from graftlab.spec.model import Role
from tests.support import graftlab


def tags():
    return {role: recipes.role_recipe(role).tag for role in Role}


def test_a_tag_follows_what_is_in_the_image(tmp_path, monkeypatch):
    first = tags()
    assert len(set(first.values())) == len(Role)
    monkeypatch.setattr(shipped, "IMAGES", shutil.copytree(shipped.IMAGES, tmp_path / "images"))
    assert tags() == first

    template = tmp_path / "images/node.Dockerfile.j2"
    template.write_text(template.read_text().replace('"-q"', '"-qq"'))
    assert {role for role, tag in tags().items() if tag != first[role]} == {
        role for role in Role if role.is_router
    }
    monkeypatch.setenv("GRAFTLAB_BASE_IMAGE", "another:1")
    assert not set(tags().values()) & set(first.values())
    with tarfile.open(fileobj=io.BytesIO(recipes.base_recipe().context)) as context:
        dockerfile = context.extractfile("Dockerfile").read().decode()
    assert dockerfile.startswith("FROM another:1\n")
    assert {"frr", "libbpf1", "net-tools", "python3"} <= set(dockerfile.split())


@pytest.mark.lab
@pytest.mark.slow
def test_an_empty_engine_is_filled_from_the_saved_file_alone(docker, tmp_path, monkeypatch):
    again = graftlab("images", "graft")
    assert "Building" not in again.stderr
    assert docker.images["graft"] in again.stdout

    (saved,) = cache.folder().glob("images-*.tar")
    (tmp_path / saved.name).symlink_to(saved)
    monkeypatch.setenv("GRAFTLAB_CACHE", str(tmp_path))
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/none")
    fresh = graftlab("images")
    assert [line.split()[0] for line in fresh.stderr.splitlines()] == ["Loading", "Saved"]
    assert all(tag in fresh.stdout for tag in docker.images.values())
    shutil.rmtree(tmp_path / "engine-0")


@pytest.mark.lab
@pytest.mark.slow
def test_a_base_that_fails_gives_the_cause_and_is_not_kept(tmp_path, monkeypatch):
    (tmp_path / "sources.list").write_text(f"deb [trusted=yes] file:{tmp_path}/gone ./\n")
    monkeypatch.setattr(base, "_APT", tmp_path)
    monkeypatch.setenv("GRAFTLAB_CACHE", str(tmp_path / "cache"))
    with pytest.raises(StepError, match=r"mmdebstrap could not make .*gone") as caught:
        base.make_base(print)
    assert "apt-get update" in caught.value.log
    assert [path.name for path in cache.folder().iterdir()] == ["base.lock"]


def test_an_engine_on_another_machine_is_refused(monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", "tcp://127.0.0.1:0")
    assert ("a Docker engine on this machine", "unset DOCKER_HOST") in needs("docker")


def test_plain_mininet_is_not_taken_for_containernet(tmp_path, monkeypatch):
    (tmp_path / "mininet").mkdir()
    for name in ("__init__.py", "net.py"):
        (tmp_path / "mininet" / name).touch()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.delenv("GRAFTLAB_CONTAINERNET", raising=False)
    done = graftlab("run", "graft-1to5", "--backend", "containernet", cwd=tmp_path, status=3)
    assert "plain Mininet" in done.stderr
    assert "https://containernet.github.io/#installation" in done.stderr
    assert not (tmp_path / "results").exists()


def test_the_agent_archive_holds_all_that_a_router_imports(tmp_path):
    with tarfile.open(fileobj=io.BytesIO(recipes.agent_archive())) as archive:
        archive.extractall(tmp_path)
    script = """
import importlib, pathlib, sys
root = pathlib.Path(sys.argv[1])
sys.path.insert(0, str(root))
for path in root.rglob("*.py"):
    if path.stem != "__main__":
        name = ".".join(path.relative_to(root).with_suffix("").parts)
        importlib.import_module(name.removesuffix(".__init__"))
from graftlab import registry, shipped
for service in filter(None, (each.service for each in registry.features().values())):
    assert service.grammar.load() and service.start.load()
assert shipped.native("engine.bpf.o").is_relative_to(root)
"""
    root = tmp_path / recipes.AGENT_FOLDER.lstrip("/")
    subprocess.run([sys.executable, "-I", "-S", "-c", script, root], check=True)
