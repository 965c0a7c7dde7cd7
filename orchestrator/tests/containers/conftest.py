import socket

import pytest

from tests.containers.engine import NO_ENGINE, shared_docker


@pytest.fixture(autouse=True)
def no_engine(monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", NO_ENGINE)


@pytest.fixture
def docker(request, monkeypatch, no_engine):
    """Gives the shared dockerd, and checks that the test leaves no container in it."""
    shared = shared_docker(request.config)
    monkeypatch.setenv("DOCKER_HOST", shared.address)
    yield shared
    assert shared.labs() == []


@pytest.fixture
def absent():
    """An image on a loopback port that is ours, and where nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}/absent:1"
