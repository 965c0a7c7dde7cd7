"""What reaches a terminal, a pipe or a closed stream."""

import os
import subprocess
import sys

import pytest

SAY = "from graftlab.cli.terminal import say; say('a\\rb', 'red')"


def said_on_a_terminal(**environment):
    near, far = os.openpty()
    with os.fdopen(near, "rb", buffering=0) as screen, os.fdopen(far, "wb") as terminal:
        subprocess.run([sys.executable, "-c", SAY], stderr=terminal, env=environment, check=True)
        return screen.read(100).strip()


def test_a_terminal_gets_colour_unless_it_is_refused():
    assert said_on_a_terminal() == b"\x1b[31mab\x1b[0m"
    assert said_on_a_terminal(NO_COLOR="1") == said_on_a_terminal(TERM="dumb") == b"ab"


@pytest.mark.parametrize(
    ("environment", "expected"), [({}, b"ab\n"), ({"FORCE_COLOR": "1"}, b"\x1b[31mab\x1b[0m\n")]
)
def test_a_pipe_gets_colour_only_if_it_is_forced(environment, expected):
    done = subprocess.run([sys.executable, "-c", SAY], capture_output=True, env=environment)
    assert done.stderr == expected


def test_messages_for_a_closed_stream_stay_out_of_the_answer():
    command = ["sh", "-c", '"$0" -c "$1" 2>&-', sys.executable, SAY]
    assert subprocess.run(command, capture_output=True, check=True).stdout == b""
