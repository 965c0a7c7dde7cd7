"""The program that the VM runs: it carries out the host's calls."""

import os
import sys
import time
from multiprocessing.connection import Connection
from pathlib import Path

from graftlab.executors.remote import calls


def serve() -> None:
    """Works in the folder that is its argument, so that relative paths mean the same here."""
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    os.chdir(sys.argv[1])
    while not (ports := list(Path("/dev").glob("vport*"))):  # the host times the boot
        time.sleep(0.01)
    calls.serve(Connection(os.open(ports[0], os.O_RDWR)))
