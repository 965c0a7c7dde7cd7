"""Finds, in what vtysh printed, the line of a configuration that FRR refused."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

_NUMBERED = re.compile(r"^(?:\[\d+\|\w+\] )?line (\d+): *(.*)", re.MULTILINE)
# The daemons check many lines only as a group, at the end. vtysh then names no line, and succeeds.
_COMPLAINT = re.compile(
    r"^%(?!.*warning).*\b(fail|invalid|malformed|can't|can ?not)", re.IGNORECASE | re.MULTILINE
)
_GROUP_LIST = "The following commands were dynamically grouped"
# Outside a file, vtysh would stop at an `end`, or at a `no` for a daemon that is not running.
_NOT_REPEATED = re.compile(r"\s*(no\s|end\s*$|[!#]|$)")
_PROMPT = re.compile(r"^\S*\(config[^)\n]*\)# .*\n", re.MULTILINE)


class Refusal(NamedTuple):
    number: int  # of the line, from 1; or 0 if no line is at fault by itself
    line: str
    reason: str

    def __str__(self) -> str:
        return f"{f'`{self.line.strip()}`' if self.number else 'these lines'}: {self.reason}"


def find_refusal(
    lines: Sequence[str], output: str, one_by_one: Callable[[Sequence[str]], str]
) -> Refusal | None:
    """`one_by_one` applies commands singly, and gives the output, with each echoed at a prompt."""
    numbered = _NUMBERED.search(output)
    if numbered:
        number = int(numbered[1])
        said = output[: numbered.start()].strip().rpartition("\n\n")[2]
        unknown = "Unknown command" in numbered[2]
        reason = "unknown command" if unknown else _one_line(said) or numbered[2]
        return Refusal(number, lines[number - 1], reason)
    if not (complaint := _COMPLAINT.search(output)):
        return None
    commands = {n: line for n, line in enumerate(lines, 1) if not _NOT_REPEATED.match(line)}
    answers = _PROMPT.split(one_by_one(list(commands.values())))[1:]
    for (number, line), answer in zip(commands.items(), answers, strict=False):
        if _COMPLAINT.search(answer):
            return Refusal(number, line, _one_line(answer))
    return Refusal(0, "", _one_line(output[complaint.start() :]))


def _one_line(text: str) -> str:
    """Joins the lines, each once: several daemons may make the same complaint."""
    lines = (line.strip("% \t") for line in text.partition(_GROUP_LIST)[0].split("\n"))
    return " ".join(filter(None, dict.fromkeys(lines)))
