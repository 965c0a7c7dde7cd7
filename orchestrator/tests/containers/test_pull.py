"""A private engine has no network, yet gets a node's image, here from a registry on loopback."""

import gzip
import hashlib
import json
import socket
import subprocess
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest

from graftlab.errors import HostError, Location
from graftlab.lab.backends.containers.engine import open_engine
from graftlab.lab.backends.containers.images import Images
from graftlab.lab.backends.containers.recipes import agent_archive
from graftlab.linux.netns import entered_new
from graftlab.spec.model import Node, Role

pytestmark = [pytest.mark.lab, pytest.mark.slow]
KIND = "application/vnd.docker"


class Registry(SimpleHTTPRequestHandler):
    def guess_type(self, path):
        return f"{KIND}.distribution.manifest.v2+json"


def digest(content):
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


def publish(folder, layer):
    """Returns the id of the image tiny:1."""

    def store(kind, content, place="blobs"):
        (path := folder / "v2/tiny" / place / digest(content)).parent.mkdir(exist_ok=True)
        path.write_bytes(content)
        return {"mediaType": f"{KIND}.{kind}", "size": len(content), "digest": digest(content)}

    (folder / "v2/tiny").mkdir(parents=True)
    config = json.dumps({"os": "linux", "rootfs": {"type": "layers", "diff_ids": [digest(layer)]}})
    manifest = {
        "schemaVersion": 2,
        "mediaType": f"{KIND}.distribution.manifest.v2+json",
        "config": store("container.image.v1+json", config.encode()),
        "layers": [store("image.rootfs.diff.tar.gzip", gzip.compress(layer))],
    }
    stored = store("", json.dumps(manifest).encode(), "manifests")
    (folder / "v2/tiny/manifests/1").symlink_to(stored["digest"])
    return manifest["config"]["digest"]


def test_a_second_engine_fetches_it_unless_that_would_harm_the_users(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAFTLAB_CACHE", str(tmp_path / "cache"))
    image_id = publish(tmp_path, agent_archive())
    with entered_new(), open_engine() as engine:  # the new namespace stands for the host's
        subprocess.run(["ip", "link", "set", "dev", "lo", "up"], check=True)
        with ThreadingHTTPServer(("127.0.0.1", 0), partial(Registry, directory=tmp_path)) as server:
            Thread(target=server.serve_forever, daemon=True).start()
            image = f"127.0.0.1:{server.server_port}/tiny:1"
            images = Images(engine, print)
            images.of_nodes([Node("s", Role.HOST, Location("test"), image=image)])
            server.shutdown()
        assert engine.api.inspect_image(image)["Id"] == image_id

        subprocess.run(["ip", "link", "add", "name", "docker0", "type", "bridge"], check=True)
        with pytest.raises(HostError, match=r"no image for r: .*needs your Docker engine"):
            images.of_nodes([Node("r", Role.HOST, Location("test"), image=f"{image}0")])
        assert socket.if_nametoindex("docker0")
