"""Gets each node's image into an engine: from the cache, by building it, or by a pull."""

import io
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from docker import APIClient
from docker.errors import DockerException, NotFound

from graftlab.lab.backends.containers import base, cache
from graftlab.lab.backends.containers.engine import DockerEngine, open_engine, reporting_errors
from graftlab.lab.backends.containers.failures import StepError, abbreviated, prefixing_errors
from graftlab.lab.backends.containers.recipes import Recipe, base_recipe, role_recipe
from graftlab.spec.model import Node, Role


class Images:
    def __init__(self, engine: DockerEngine, say: Callable[[str], None]) -> None:
        self._engine = engine
        self._api: Any = engine.api  # the SDK's stubs leave its image calls untyped
        self._say = say
        self._ready: dict[str | Role, str] = {}

    def of_nodes(self, nodes: Iterable[Node]) -> dict[str, str]:
        """Gets each node's image into the engine, and returns its tag by the node's name."""
        users: dict[tuple[str | None, Role], list[str]] = defaultdict(list)
        for node in nodes:
            users[node.image, node.role].append(node.name)
        images: dict[str, str] = {}
        for (own, role), names in users.items():
            with prefixing_errors(f"no image for {abbreviated(names)}"):
                images |= dict.fromkeys(names, self._pulled(own) if own else self.of_role(role))
        return images

    def of_role(self, role: Role) -> str:
        if role not in self._ready:
            recipe = role_recipe(role)
            if not self._has(recipe.tag) and not self._has(base_recipe().tag):
                self._load_saved()
            if not self._has(recipe.tag):
                self._make(base_recipe())
                self._make(recipe)
            self._ready[role] = recipe.tag
        return self._ready[role]

    def save(self) -> Path:
        """Builds every role's image, and saves them for an engine that starts empty."""
        tags = [base_recipe().tag, *map(self.of_role, Role)]
        path = cache.folder() / f"images-{cache.digest(*map(str.encode, tags))}.tar"
        with reporting_errors("build", f"save the images as {path}", str):
            path.parent.mkdir(parents=True, exist_ok=True)
            with cache.making(path) as file:
                if file:  # the SDK's own call saves only one image
                    url = f"{self._api.base_url}/images/get"
                    with self._api.get(url, params={"names": tags}, stream=True) as answer:
                        answer.raise_for_status()
                        file.writelines(answer.iter_content(1 << 20))
            for older in set(cache.folder().glob("images-*.tar")) - {path}:
                older.unlink(missing_ok=True)
        return path

    def _has(self, image: str) -> bool:
        with reporting_errors("pull", f"look for the image {image}", self._engine.log):
            try:
                self._api.inspect_image(image)
            except NotFound:
                return False
        return True

    def _pulled(self, image: str) -> str:
        if not self._has(image):
            self._say(f"Pulling {image}")
            with self._online(image) as api:
                pull = partial(api.pull, image, stream=True, decode=True)
                _read_progress("pull", f"pull {image}", pull)
        return image

    def _load_saved(self) -> None:
        """Loads the saved images. Even if the agent has changed since, their base is of use."""
        for path in cache.folder().glob("images-*.tar"):
            self._say(f"Loading the images from {path}")
            with path.open("rb") as file:
                _read_progress("build", f"load {path}", lambda: self._api.load_image(file))

    def _make(self, recipe: Recipe) -> None:
        if self._has(recipe.tag):
            return
        if recipe.context is None:
            with base.make_base(self._say).open("rb") as file:
                self._say(f"Importing {recipe.tag}")
                start = partial(self._import, file, recipe.tag)
                _read_progress("build", f"import {file.name}", start)
            return
        self._say(f"Building {recipe.tag}")
        if recipe == base_recipe():  # only it fetches packages
            with self._online(recipe.tag) as api:
                _build(api, recipe.tag, recipe.context, "host")
        else:
            _build(self._api, recipe.tag, recipe.context, "none")

    @contextmanager
    def _online(self, image: str) -> Iterator[APIClient]:
        """Yields an engine with a network. Ours has none, so a second one fetches the image."""
        if self._engine.online:
            yield self._api
            return
        with open_engine(online=True) as other:
            yield other.api
            _read_progress(
                "pull", f"copy {image}", lambda: self._api.load_image(other.api.get_image(image))
            )
        if not self._has(image):  # a digest does not survive the copy
            raise StepError("pull", f"{image} needs a running Docker engine, or a tag", image)

    def _import(self, file: io.BufferedReader, tag: str) -> Iterator[Any]:
        answer = self._api.import_image_from_data(file, *tag.split(":"))
        return map(json.loads, answer.splitlines())


def _build(api: APIClient, tag: str, context: bytes, network: str) -> None:
    def start() -> Iterable[Any]:
        return api.build(
            fileobj=io.BytesIO(context),
            custom_context=True,
            tag=tag,
            network_mode=network,
            rm=True,
            forcerm=True,
            decode=True,
        )

    _read_progress("build", f"build {tag}", start)


def _read_progress(step: str, doing: str, start: Callable[[], Iterable[Any]]) -> None:
    """Reads the engine's stream of messages, since it reports failures there, after a 200 OK."""
    log: list[str] = []
    with reporting_errors(step, doing, lambda: "".join(log)):
        for message in start():
            if "error" in message:
                raise DockerException(message["error"].strip())
            log.append(message.get("stream") or f"{message.get('status', '')}\n")
