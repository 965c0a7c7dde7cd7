"""Runs graftlab as its users do, and reads what it leaves.

These helpers use the real clock unless a test names another. Under `auto`, which is the users'
default, the host's load would decide what a test covers.
"""

import csv
import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import pyarrow.parquet as pq

from graftlab.lab.lab import running
from graftlab.plan import plan_experiment
from graftlab.spec import load
from tests import forked

CHECKOUT = Path(__file__).resolve().parents[2]
GRAFTLAB = [sys.executable, "-m", "graftlab"]
# Goes before a command. Root keeps only the right to read, as the checkout may be in a user's home
# folder, which Debian 13 and Ubuntu close to others.
_DROP_CAPABILITIES = ["setpriv", "--bounding-set=-all,+dac_read_search", "--inh-caps=-all"]
UNPRIVILEGED = _DROP_CAPABILITIES if os.geteuid() == 0 else []


def graftlab(*arguments, status=0, **options):
    words = list(map(str, arguments))
    stays = words[:1] == ["up"]  # and would hold our pipes
    if options.keys() <= {"cwd"} and not stays and forked.is_faithful():
        done = forked.run(words, timeout=300, **options)
    else:
        command = [*GRAFTLAB, *words]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert status is None or done.returncode == status, done.stdout + done.stderr
    return done


def write_spec(folder, testbed, cases, clock="real", **keys):
    """`cases` maps each name to a whole case, or just to its one flow.

    With `clock=None`, the spec names no clock.
    """
    cases = {name: case if "flows" in case else {"flows": [case]} for name, case in cases.items()}
    spec = {"testbed": testbed, "duration": "200ms", "flow_defaults": {"rate": "2Mbit/s"}}
    spec |= {"clock": clock} if clock else {}
    path = folder / "spec.json"
    path.write_text(json.dumps(spec | keys | {"cases": cases}, indent=1, ensure_ascii=False))
    return path


def _number(text):
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text or None


@dataclass
class Folder:
    path: Path
    stdout: str = ""
    stderr: str = ""

    def rows(self, table, **wanted):
        with (self.path / f"{table}.csv").open(newline="") as file:
            rows = [
                {key: _number(text) for key, text in row.items()} for row in csv.DictReader(file)
            ]
        return [row for row in rows if all(row[key] == value for key, value in wanted.items())]

    def row(self, table="summary", **wanted):
        (row,) = self.rows(table, **wanted)
        return row

    def link(self, source, target, **wanted):
        return self.row("links", **{"from": source, "to": target}, **wanted)

    def drops(self, **wanted):
        return {
            (row["node"], row["reason"]): (row["packets"], row["deliveries"])
            for row in self.rows("drops", **wanted)
        }

    def packets(self, **wanted):
        """Gives their times from the start of traffic, as the events' are.

        The file itself counts from each run's first packet, which is sent a little later.
        """
        runs = (json.loads(path.read_text()) for path in self.path.glob("runs/*.json"))
        first_ns = {run["number"]: round(run["first_packet_s"] * 1e9) for run in runs}
        packets = pq.read_table(self.path / "packets.parquet").to_pylist()
        packets = [packet for packet in packets if wanted.items() <= packet.items()]
        for packet in packets:
            for column in ("sent_ns", "received_ns"):
                if packet[column] is not None:
                    packet[column] += first_ns[packet["run"]]
        return packets

    def lost(self, **wanted):
        return [packet for packet in self.packets(**wanted) if packet["received_ns"] is None]

    def delays_ns(self, **wanted):
        """Gives the delay of each packet that arrived."""
        return [
            packet["received_ns"] - packet["sent_ns"]
            for packet in self.packets(**wanted)
            if packet["received_ns"] is not None
        ]

    @property
    def manifest(self):
        return json.loads((self.path / "run.json").read_text())


def run_spec(spec, out, *options, status=0):
    """Runs an experiment, and holds every row to the ledger's identity.

    `spec` is the path from `write_spec`, or the name of a shipped experiment. The latter runs on
    the real clock, unless `options` name another.
    """
    names_a_clock = any(str(each).startswith(("--clock", "clock=")) for each in options)
    if isinstance(spec, str) and not names_a_clock:
        options = (*options, "--clock", "real")
    done = graftlab("run", spec, "--out", out, *options, status=status)
    folder = Folder(out, done.stdout, done.stderr)
    for row in folder.rows("summary"):
        same = {key: row[key] for key in ("case", *folder.manifest["points"][0])}
        lost = sum(drop["deliveries"] for drop in folder.rows("drops", **same))
        assert row["expected"] is None or row["expected"] == row["received"] + lost
    return folder


def run(folder, testbed, cases, *options, status=0, **keys):
    return run_spec(
        write_spec(folder, testbed, cases, **keys), folder / "out", *options, status=status
    )


@contextmanager
def lab_of(folder, testbed, flow, captures=None, clock="real"):
    plan = plan_experiment(load(write_spec(folder, testbed, {"only": flow}, clock)))
    with running(plan.network, plan.cases[0], captures, clock=clock) as lab:
        yield lab


def chain(*middle, **link_defaults):
    """The hosts s and r, with nodes a, b, c, ... of the given roles between them."""
    nodes = {"s": "host", **dict(zip("abcdefgh", middle, strict=False)), "r": "host"}
    names = list(nodes)
    links = [[names[at], names[at + 1]] for at in range(len(names) - 1)]
    return {"nodes": nodes, "links": links} | (
        {"link_defaults": link_defaults} if link_defaults else {}
    )


def flow(delivery, to="r", **keys):
    return {"from": "s", "to": to, "delivery": delivery, **keys}


def todays_multicast(to, **keys):
    """Gives a flow for each of the methods that came after the papers."""
    names = ("mldp", "pim-ssm", "bier", "sr-p2mp", "ingress-replication")
    flows = [flow(name, to, name=name, **keys) for name in names]
    return [*flows, flow("p2mp", to, name="redundant", redundant=True, **keys)]


def tshark(capture, display_filter, *fields):
    """A tuple of fields for each frame. A field that occurs several times is joined by commas."""
    command = ["tshark", "-n", "-r", str(capture), "-Y", display_filter, "-T", "fields"]
    for protocol in ("ip", "udp", "tcp"):
        command += ["-o", f"{protocol}.check_checksum:TRUE"]
    command += [part for field in fields for part in ("-e", field)]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [tuple(line.split("\t")) for line in text.splitlines()]


def epoch_ns(text):
    """Reads tshark's `frame.time_epoch`, which has more digits than a float holds."""
    return int(Decimal(text) * 10**9)


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value
