"""Lists the experiments and testbeds that commands accept by name."""

from pathlib import Path

from graftlab import shipped
from graftlab.errors import SpecError
from graftlab.frozen import frozen
from graftlab.spec.authoring.topology import one_line
from graftlab.spec.parse.files.document import Mapping, Text, keyword, read_document
from graftlab.spec.parse.files.lookup import named_files
from graftlab.spec.problems import ProblemLog


@frozen
class Entry:
    name: str
    is_shipped: bool
    description: str


def catalogue() -> dict[str, list[Entry]]:
    """Lists them by kind. As in every command, a local file hides a shipped one of its name."""
    kinds = {"experiments": shipped.EXPERIMENTS, "testbeds": shipped.TESTBEDS}
    return {
        kind: [
            Entry(one_line(name), path.parent.resolve() == folder, _description(path))
            for name, path in sorted(named_files([Path(kind), folder]).items())
        ]
        for kind, folder in kinds.items()
    }


def _description(path: Path) -> str:
    """Reads it without validating the file, so that one faulty spec cannot stop the list."""
    try:
        document = read_document(path, ProblemLog())
    except SpecError as error:
        return f"(unreadable: {one_line(str(error.problems[0]))})"
    for key, value in document.items() if isinstance(document, Mapping) else ():
        if keyword(key) == "description" and isinstance(value, Text):
            return one_line(value)
    return ""
