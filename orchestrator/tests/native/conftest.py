import subprocess
from collections import namedtuple
from contextlib import ExitStack
from pathlib import Path

import pytest

from graftlab.errors import Location
from graftlab.lab.links.settings import SettingsWriter
from graftlab.spec.model import Link
from tests.support import CHECKOUT

Landed = namedtuple("Landed", "time control traffic_class label stream sequence identity head")


@pytest.fixture(scope="session")
def play(tmp_path_factory):
    """Plays a script to link_model.c. By default a byte takes a nanosecond to send."""
    program = tmp_path_factory.mktemp("model") / "model"
    flags = ["-D_GNU_SOURCE", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    source = Path(__file__).with_name("link_model.c")
    include = CHECKOUT / "orchestrator/native"
    subprocess.run(["cc", *flags, "-I", include, source, "-lm", "-o", program], check=True)

    def play(script, scheduler="fifo", queue=1000, delay=0, weights=None, node=(0, 0), **settings):
        weights = [(weights or {}).get(each, 1) for each in range(8)]
        settings = {"rate_bps": 8 * 10**9, "queue": queue, "delay_ns": delay} | settings
        with ExitStack() as stack:
            writer = SettingsWriter(stack)

            def written(changes):
                return writer.write(Link(("a", "b"), Location("test"), **settings | changes))

            def line(what):
                if isinstance(what, dict):
                    return f"shape {written(what)}"
                return f"frame {what.hex()}" if isinstance(what, bytes) else what

            text = "".join(f"{time} {line(what)}\n" for time, what in script)
            argv = [program, scheduler, written({}), *map(str, (writer.traces, *node, *weights))]
            options = {"input": text, "capture_output": True, "text": True}
            environment = {"ASAN_OPTIONS": "detect_leaks=0"}
            done = subprocess.run(argv, env=environment, pass_fds=[writer.traces], **options)
        assert done.returncode == 0, done.stderr
        lines = (line.split(" ") for line in done.stdout.splitlines())
        return [Landed(*map(int, words[:-1]), bytes.fromhex(words[-1])) for words in lines]

    return play
