"""Runs the `graftlab` command in a fork of the test process, which has its imports done."""

import os
import signal
import subprocess
import sys
import traceback
from contextlib import ExitStack
from importlib import import_module

_WARM = ("graftlab.spec.parse.loader", "graftlab.study.executor_choice", "graftlab.cli.progress")


def _environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}


_AT_START = _environment()


def is_faithful():
    """Whether the environment is unchanged. Python reads some variables only when it starts."""
    return _environment() == _AT_START


def run(arguments, timeout, cwd=None):
    """Runs the command as `subprocess.run` would with `capture_output` and `text`."""
    main = import_module("graftlab.cli.main").main
    for name in _WARM:
        import_module(name)
    with ExitStack() as stack:
        files = [stack.enter_context(open(os.memfd_create("output"), "r+")) for _ in range(3)]  # noqa: PTH123
        if (child := os.fork()) == 0:
            os._exit(_as_child(main, arguments, timeout, cwd, files))
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        for file in files:
            file.seek(0)
        return subprocess.CompletedProcess(arguments, status, files[1].read(), files[2].read())


def _as_child(main, arguments, timeout, cwd, files):
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(timeout)
        for number, file in enumerate(files):
            os.dup2(file.fileno(), number)
        sys.stdin, sys.stdout, sys.stderr = map(os.fdopen, range(3), "rww")
        sys.argv = ["graftlab", *arguments]
        os.chdir(cwd or ".")
        main()
    except SystemExit as leaving:
        return leaving.code or 0
    except BaseException:  # noqa: BLE001 (as the interpreter would)
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return 1
