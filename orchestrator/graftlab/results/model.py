"""The records that a result folder stores. Every table, CSV file and plot is derived from them.

The fields' names are the stored format, so they must not change.
"""

from dataclasses import field
from typing import Any, Literal

from graftlab.frozen import frozen
from graftlab.lab.tables import ResultTable
from graftlab.measure.commands.metrics import ProgramMetric
from graftlab.measure.fidelity import Evidence
from graftlab.measure.ledger.drop import Drop
from graftlab.measure.viewing import Still
from graftlab.spec.model.search import Search
from graftlab.spec.quantities import Quantity, quantity_of

FORMAT = 1

Point = dict[str, str]  # the value of each swept key, as the spec wrote it
Status = Literal["running", "complete", "interrupted", "failed"]


def title_of(case: str, point: Point) -> str:
    settings = ", ".join(f"{key}={value}" for key, value in point.items())
    return f"{case} ({settings})" if point else case


@frozen
class Figures:
    """The numbers of one row. None stands for what could not be measured or predicted."""

    sent: int | None
    expected: int | None
    received: int | None
    loss_pct: float | None
    duplicates: int | None
    reordered: int | None
    delay_mean_ms: float | None
    delay_min_ms: float | None
    delay_p50_ms: float | None
    delay_p99_ms: float | None
    delay_max_ms: float | None
    jitter_ms: float | None
    outage_ms: float | None
    throughput_mbps: float | None
    predicted_loss_pct: float | None
    predicted_delay_ms: float | None
    delay_error_ms: float | None = None  # the clocks' error, in a lab on several machines
    frames: int | None = None  # of video, added up over the receivers
    frames_damaged_pct: float | None = None
    psnr_db: float | None = None  # None with frames: the pictures were the sender's


@frozen
class ReceiverFigures:
    flow: str
    sender: str
    receiver: str
    figures: Figures
    background: bool = False  # load only: left out of the case's figures


@frozen
class Iperf3Output:
    """The JSON that the two ends of one iperf3 stream printed."""

    flow: str
    sender: str
    receiver: str
    client: dict[str, Any]
    server: dict[str, Any]


@frozen
class LinkCount:
    """The flows' packets on one direction of a link."""

    link: str
    source: str
    target: str
    packets: int
    bytes: int
    dropped: int


@frozen
class LspRecord:
    """A tunnel as its head-end router saw it when the traffic had ended."""

    router: str
    tunnel: int
    destination: str
    label: int | None
    route: tuple[str, ...]


@frozen
class Run:
    """The record of one run of one case."""

    number: int  # from 1, in the order in which the runs began
    case: str
    point: Point
    repeat: int  # from 1
    attempt: int  # from 1
    counted: bool  # False if it was set aside: it has been, or is to be, run again
    seed: int
    duration_s: float
    figures: Figures
    receivers: tuple[ReceiverFigures, ...]
    links: tuple[LinkCount, ...]
    drops: tuple[Drop, ...]
    lsps: tuple[LspRecord, ...]
    counters: dict[str, dict[str, int]]  # by router: those of its label engine
    evidence: Evidence
    disturbances: tuple[str, ...]
    misses: tuple[str, ...]  # the bounds of `expect` that it failed, and its failed flows, in words
    setup_s: float
    traffic_s: float
    teardown_s: float
    iperf3: tuple[Iperf3Output, ...] = ()
    findings: tuple[ResultTable, ...] = ()  # the tables that hooks and events added
    host: dict[str, str | int] = field(default_factory=dict)  # where it ran, on a cluster
    first_packet_s: float = 0.0  # after the start of traffic, from which events are timed
    clock: str = "real"  # or "virtual"
    packets_digest: str = ""  # of each packet's times, on the virtual clock
    metrics: tuple[ProgramMetric, ...] = ()  # what the programs of command flows printed
    still: Still | None = None  # a frame of its video

    @property
    def fidelity(self) -> str:
        return "disturbed" if self.disturbances else "ok"


@frozen
class CaseGroup:
    title: str
    cases: tuple[str, ...]


@frozen
class Unplanned:
    """A value that a search asked for, and at which the case could not be planned."""

    case: str
    point: Point
    reason: str


@frozen
class Manifest:
    """The contents of run.json, apart from the summary of the runs that is added under `cases`."""

    format: int
    name: str
    description: str
    status: Status
    started: str
    seed: int
    duration_s: float
    repeat: int
    case_names: tuple[str, ...]  # those chosen to run, in the spec's order
    points: tuple[Point, ...]  # one empty point if nothing is swept
    sections: tuple[CaseGroup, ...]
    reference: str
    published: dict[str, dict[str, float]]  # by case and column
    backend: str
    engines: dict[str, str]
    versions: dict[str, str]
    host: dict[str, str | int]
    spec: dict[str, Any] = field(repr=False)
    point_specs: tuple[dict[str, Any], ...] = field(repr=False)  # one for each point of a sweep
    error: str | None = None
    clock: str = "real"  # the one that was asked for: "auto", "real" or "virtual"
    virtual_cases: tuple[str, ...] = ()  # those whose counted runs are on the virtual clock
    went_over: str = ""  # the line that says why "auto" left real time, if it did
    search: Search | None = None  # its key is the last of each point, and `points` grows as it runs
    unplanned: tuple[Unplanned, ...] = ()

    @property
    def swept(self) -> tuple[str, ...]:
        return tuple(self.points[0])

    @property
    def labels(self) -> dict[str, str]:
        """What plots are to call a swept key, a case or a column, where the spec says."""
        return dict(self.spec.get("labels", {}))

    @property
    def quantities(self) -> dict[str, Quantity]:
        """The swept keys whose values can be read as numbers, with those numbers."""
        found = {key: quantity_of(key, (p[key] for p in self.points)) for key in self.swept}
        return {key: quantity for key, quantity in found.items() if quantity}

    def supersedes(self, run: Run) -> bool:
        """Whether the run was made in real time, and its case has since gone over."""
        return run.clock == "real" and run.case in self.virtual_cases
