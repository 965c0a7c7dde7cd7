"""Compiles ns3_model.cc, and replays a run in it: the same links, paths and sending times."""

import subprocess
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from graftlab.plan import Plan
from graftlab.plan.model import Hop, Stream

Times = NDArray[np.int64]  # in nanoseconds from the start of traffic

_FLAGS = ("-std=c++17", "-O2", "-Wall", "-Wextra", "-Werror")
_MODULES = ("core", "network", "internet", "point-to-point", "applications", "traffic-control")
_ETHERNET_BYTES, _LABEL_BYTES, _PPP_BYTES = 38, 4, 2  # what each adds to a packet on the wire
_IP_AND_UDP_BYTES = 28


@dataclass(frozen=True)
class Outcome:
    """What a simulator made of a case, and what that cost."""

    arrivals: Mapping[tuple[int, str], tuple[Times, Times]]  # sequence numbers and times
    crossings: int
    processor_s: float
    elapsed_s: float


@dataclass
class _Leg:
    """The path of a copy from the node that makes it to the next that copies or receives it."""

    stream: Stream
    parent: int  # -1 at the sender
    hops: list[Hop]
    receiver: str | None = None


def compiled(folder: Path, model: str = "ns3_model") -> Path:
    source, program = Path(__file__).with_name(f"{model}.cc"), folder / model
    command = ["g++", *_FLAGS, source, "-o", program, *(f"-lns3-{name}" for name in _MODULES)]
    try:
        subprocess.run(list(map(str, command)), check=True)
    except (FileNotFoundError, subprocess.CalledProcessError):
        sys.exit(f"{source.name} did not compile; it needs the packages g++ and libns3-dev")
    return program


def replay(program: Path, plan: Plan, sent: Mapping[int, Times]) -> Outcome:
    """Runs the plan's one case in ns-3. `sent` has the time of each packet, by stream."""
    legs = _legs(plan)
    scenario = "\n".join((*_network(plan), *_traffic(legs, sent)))
    done = subprocess.run([program], input=scenario, stdout=subprocess.PIPE, text=True, check=True)
    crossings, processor_s, elapsed_s, *words = done.stdout.split()
    numbers, sequences, times = np.array(words, np.int64).reshape(-1, 3).T
    arrivals = {
        (leg.stream.id, leg.receiver): (sequences[numbers == number], times[numbers == number])
        for number, leg in enumerate(legs)
        if leg.receiver
    }
    return Outcome(arrivals, int(crossings), float(processor_s), float(elapsed_s))


def _legs(plan: Plan) -> list[_Leg]:
    legs: list[_Leg] = []
    for stream in plan.cases[0].probed:
        assert stream.copies, "the plan must know each stream's tree"
        children, leg_of = Counter(copy.parent for copy in stream.copies), dict[int, int]()
        for index, copy in enumerate(stream.copies):
            if copy.parent is not None and children[copy.parent] == 1:
                leg_of[index] = leg_of[copy.parent]
            else:
                leg_of[index] = len(legs)
                legs.append(_Leg(stream, -1 if copy.parent is None else leg_of[copy.parent], []))
            legs[leg_of[index]].hops.append(copy.hop)
            legs[leg_of[index]].receiver = copy.receiver
    return legs


def _network(plan: Plan) -> Iterator[str]:
    """A packet keeps its size in ns-3, so a direction that carries labels is slower by their share.

    The rate is rounded down, which keeps a frame's time less than 0.01 ns above the exact one.
    ns-3 then rounds it to the same whole nanosecond as graftlab's.
    """
    frames: dict[Hop, tuple[int, int]] = {}  # the bytes on the wire, without and with labels
    for stream in plan.cases[0].probed:
        bare = stream.flow.size + _ETHERNET_BYTES
        for copy in stream.copies or ():
            frame = bare, bare + _LABEL_BYTES * copy.labels
            if frames.setdefault(copy.hop, frame) != frame:
                sys.exit("the model needs all the frames on a link to be of one size")
    numbers = {name: number for number, name in enumerate(plan.network.nodes)}
    yield f"nodes {len(numbers)}"
    for index, link in enumerate(plan.network.links):
        a, b = (numbers[each.node] for each in link.interfaces)
        spec, sizes = link.spec, (frames.get(Hop(index, end), (1, 1)) for end in (0, 1))
        assert spec.rate_bps, "ns-3 has no link without a rate"
        there, back = (spec.rate_bps * bare // labelled for bare, labelled in sizes)
        yield f"link {a} {b} {spec.delay_ns} {spec.queue} {there} {back}"


def _traffic(legs: list[_Leg], sent: Mapping[int, Times]) -> Iterator[str]:
    for leg in legs:
        stream, is_first = leg.stream, leg.parent < 0
        if is_first:
            padded = stream.flow.size - _IP_AND_UDP_BYTES + _ETHERNET_BYTES - _PPP_BYTES
            yield f"stream {padded} {_listed(sent[stream.id].tolist())}"
        hops = _listed([2 * hop.link + hop.end for hop in leg.hops])
        yield f"leg {leg.parent} {is_first and stream.destination.is_multicast:d} {hops}"


def _listed(numbers: list[int]) -> str:
    return " ".join(map(str, (len(numbers), *numbers)))
