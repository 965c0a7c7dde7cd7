"""Runs each benchmark in turn, in a process of its own. Names pick some: all.py probe analysis"""

import argparse
import subprocess
import sys
from pathlib import Path

from ratios import ROUNDS

from graftlab.lab.host.description import describe_host

NAMES = (
    "forwarding",
    "probe",
    "link_emulator",
    "gigabit",
    "virtual_clock",
    "aqm",
    "start_up",
    "setup_time",
    "analysis",
    "capacity",
    "recovery",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    given = parser.parse_args()
    if unknown := set(given.names) - set(NAMES):
        parser.error(f"there is no benchmark {min(unknown)}; use {', '.join(NAMES)}")
    host = describe_host()
    print(f"{host['cpus']} processors, {host['processor']}, Linux {host['kernel']}")
    print("Each ratio is the median of its rounds, with the least and the greatest.\n", flush=True)
    failed = []
    for name in given.names or NAMES:
        script = Path(__file__).with_name(f"{name}.py")
        if subprocess.run([sys.executable, script, "--rounds", str(given.rounds)]).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"These did not finish: {', '.join(failed)}")


if __name__ == "__main__":
    main()
