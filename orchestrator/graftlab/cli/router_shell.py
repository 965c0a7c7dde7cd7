"""The commands of `graftlab cli`, each carried out through the router's JSON interface."""

from collections.abc import Sequence
from contextlib import suppress

from graftlab.cli.terminal import print_table, say, show
from graftlab.errors import SpecError
from graftlab.results.text_table import Line, TextTable
from graftlab.router.agent.client import Json, RouterClient
from graftlab.router.config.grammar import split
from graftlab.spec.parse.files.encoding import NOT_UTF8, UNREADABLE

_COMMANDS = {
    "show": "show TOPIC prints the router's state",
    "no": "no STATEMENT removes it, or with its first words alone all that begin so",
    "help": "help prints this; a line that ends in ? lists what may come next",
    "exit": "exit leaves, as Ctrl-D does",
}
_IGNORED_COMMANDS = (["configure"], ["configure", "terminal"], ["conf", "t"], ["end"])
_OTHER_NAMES = {
    **dict.fromkeys(("running-configuration", "configuration", "config"), "running-config"),
    "multicast": "grafts",
    "neighbors": "neighbours",
}


class Shell:
    """Collects statements until `apply`, when they take effect together or not at all."""

    def __init__(self, router: RouterClient, source: str) -> None:
        self.router = router
        self.source: str | None = source  # the input's name in errors; with None, they name no line
        self.failed = self.ended = False
        self._topics: dict[str, str] = router.ask("topics")["topics"]
        self._number = 0
        self._waiting: list[tuple[int, str]] = []
        self._incomplete: list[str] = []

    def take(self, line: str) -> None:
        self._number += 1
        words = split(line)
        lowered = [word.lower() for word in words]
        if not words or lowered in _IGNORED_COMMANDS:
            return
        if any(map(UNREADABLE.search, words)):
            self._error(self._number, NOT_UTF8)
            self.ended, self._waiting = self.source is not None, []
            return
        if lowered[0] not in ("show", "help", "exit", "quit") and not words[-1].endswith("?"):
            self._waiting.append((self._number, " ".join(words)))
            return
        self.apply()
        try:
            if words[-1].endswith("?"):
                show("  ".join(self._following(words[:-1], words[-1][:-1])) or "(the end)")
            elif lowered[0] == "show":
                self._show(lowered[1:])
            elif lowered[0] == "help":
                self._help()
            else:
                self.ended = True
        except SpecError as error:
            self._error(self._number, error.problems[0].message)

    def apply(self) -> None:
        waiting, self._waiting = self._waiting, []
        if not waiting:
            return
        try:
            self._incomplete = self.router.configure(line for _, line in waiting)
        except SpecError as error:
            for problem in error.problems:
                place = min(problem.where.line or len(waiting), len(waiting)) - 1
                self._error(waiting[place][0], problem.message)
            if waiting[1:]:
                say(f"None of lines {waiting[0][0]} to {waiting[-1][0]} was applied.")

    def finish(self) -> None:
        self.apply()
        for gap in self._incomplete:
            say(f"warning: not yet in force: {gap}", "yellow")

    def completions(self, before: str, begun: str) -> list[str]:
        """Returns what Tab offers: the words that can be typed as they are, not placeholders."""
        with suppress(SpecError):
            return self._following(before.split(), begun, kinds=False)
        return []

    def _following(self, words: Sequence[str], begun: str, *, kinds: bool = True) -> list[str]:
        first = words[0].lower() if words else ""
        if first == "show":
            choices = [] if words[1:] else list(self._topics)
        else:
            answer = self.router.ask("complete", words=words[1:] if first == "no" else words)
            choices = [*answer["choices"], *([] if words else _COMMANDS)]
            choices += answer["values"] if kinds else []
        return [each for each in choices if each.lower().startswith(begun.lower())]

    def _show(self, words: Sequence[str]) -> None:
        """Prints a topic. Its name may be shortened, as in `show run`, or be another router's."""
        if not words:
            self._list_topics()
            return
        asked = "-".join(words[1:] if words[0] in ("ip", "mpls") and words[1:] else words)
        asked = _OTHER_NAMES.get(asked, asked)
        near = [each for each in self._topics if each.startswith(asked)]
        topic = near[0] if len(near) == 1 else asked
        rows = self.router.show(topic)
        if topic == "running-config":
            for row in rows:
                print(row["line"], flush=True)
        elif rows:
            print_table(_table(f"{topic} of {self.router.name}", rows))
        else:
            show(f"{self.router.name} has no {topic}.")

    def _help(self) -> None:
        show("Type a statement of the configuration language, or:")
        for text in _COMMANDS.values():
            show(f"  {text}")
        self._list_topics()

    def _list_topics(self) -> None:
        width = max(map(len, self._topics))
        show("Topics:")
        for topic, text in self._topics.items():
            show(f"  {topic:{width}}  {text}")

    def _error(self, number: int, message: str) -> None:
        self.failed = True
        say(f"{self.source}:{number}: {message}" if self.source else message, "red")


def _table(title: str, rows: Sequence[Json]) -> TextTable:
    """Makes a table of the rows. Protocols that share a topic may each have their own columns."""
    names = dict.fromkeys(name for row in rows for name in row)
    columns = [name for name in names if any(cell(row.get(name)) for row in rows)]
    return TextTable(
        title,
        tuple(name.replace("_", " ") for name in columns),
        tuple(all(type(row.get(name) or 0) in (int, float) for row in rows) for name in columns),
        tuple(Line(tuple(_shown(name, row.get(name)) for name in columns)) for row in rows),
    )


def _shown(column: str, value: object) -> str:
    return ("up" if value else "down") if column in ("up", "carrier") else cell(value)


def cell(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(cell, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value)
