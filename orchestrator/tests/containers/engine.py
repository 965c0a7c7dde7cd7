"""A dockerd for the tests, which graftlab takes for the user's own. No other is ever contacted."""

import io
from contextlib import ExitStack, closing
from dataclasses import dataclass

import pytest
from docker import APIClient

from graftlab.lab.backends.containers.dockerd import private_dockerd
from graftlab.lab.backends.containers.leftovers import LAB_LABEL
from graftlab.lab.backends.containers.maintenance import build_images
from graftlab.lab.backends.containers.needs import needs

NO_ENGINE = "unix:///dev/null/no-engine"


@dataclass
class Docker:
    address: str
    api: APIClient
    images: dict

    def labs(self):
        return self.api.containers(all=True, filters={"label": LAB_LABEL})

    def build(self, tag, *lines):
        dockerfile = io.BytesIO("\n".join(lines).encode())
        options = {"network_mode": "none", "rm": True, "decode": True}
        messages = list(self.api.build(fileobj=dockerfile, tag=tag, **options))
        assert not any("error" in each for each in messages), messages
        return tag


def skip_unless_available(backend):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DOCKER_HOST", NO_ENGINE)
        if missing := needs(backend):
            pytest.skip("; ".join(f"needs {what}: {fix}" for what, fix in missing))


_SHARED = pytest.StashKey()


def shared_docker(config):
    """Starts the dockerd when it is first asked for. It stops when the session ends."""
    if _SHARED not in config.stash:
        stack = ExitStack()
        config.add_cleanup(stack.close)
        address = stack.enter_context(private_dockerd()).address
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("DOCKER_HOST", address)
            images = build_images(print)
        api = stack.enter_context(closing(APIClient(address, timeout=300)))
        config.stash[_SHARED] = Docker(address, api, images)
    return config.stash[_SHARED]


def own_role(folder, tasks):
    (folder / "roles/mine/tasks").mkdir(parents=True)
    (folder / "roles/mine/tasks/main.yml").write_text(tasks)
    return ["mine"]
