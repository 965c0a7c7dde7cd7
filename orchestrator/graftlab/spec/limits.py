"""How large a spec may be. Each limit lies well above real use."""

from graftlab.frozen import frozen


@frozen
class Limit:
    most: int
    what: str
    advice: str
    spans_sweep: bool = False  # otherwise each point of a sweep is counted alone

    @property
    def refusal(self) -> str:
        return f"over the limit of {self.most:,} {self.what}; {self.advice}"


FILE_BYTES = Limit(16_000_000, "bytes in a file", "check that this is the right file")
NESTING = Limit(32, "levels of nesting", "look for brackets that are never closed")
ENTRIES = Limit(40_000, "entries in one list or mapping", "use ranges, or split the spec")
VALUES = Limit(1_000_000, "values in a file once aliases are expanded", "use ranges and defaults")
GRAPH_VALUES = Limit(2_000_000, "values in a graph", "remove attributes, such as its demands")
RANGE = Limit(10_000, "names in a range", "check its numbers")
NAMES = Limit(1_000_000, "names once ranges are expanded", "split the spec", spans_sweep=True)
NODES = Limit(10_000, "nodes", "use a smaller network")
LINKS = Limit(40_000, "links", "use a smaller network")
MEMBERSHIPS = Limit(2_000_000, "comparisons of a node with a group", "use fewer groups or patterns")
CONFIG = Limit(
    64_000_000, "characters of router configuration", "check each node's config", spans_sweep=True
)
TRACE_LINES = Limit(2_000_000, "lines in a trace", "cut it short, as it repeats")
TRACES = Limit(
    20_000_000, "lines of traces, counted for each link", "cut them short", spans_sweep=True
)
CAPTURE_BYTES = Limit(256_000_000, "bytes in a capture", "keep only headers, with editcap -s 128")
CAPTURE_FRAMES = Limit(1_000_000, "frames in a capture", "keep only the stream, with tshark -Y")
REPLAY_PACKETS = Limit(500_000, "packets in a replay", "cut it short, and let it loop")
REPLAYS = Limit(
    20_000_000, "packets of replays, counted for each flow", "cut them short", spans_sweep=True
)
CASES = Limit(1_000, "cases", "split the experiment")
MTU = 9600  # bytes of IP
METRIC = 2**24 - 1  # the most that IS-IS can carry
REPEATS = 1_000
SWEEP_POINTS = Limit(1_000, "points in a sweep", "use fewer keys or values")
SEARCH_VALUES = Limit(1_000, "values in a search", "give from and to in their place")
FLOWS = Limit(20_000, "flows in an experiment", "split the experiment")
EVENTS = Limit(100_000, "events in an experiment", "split the experiment")
SIZE = Limit(
    250_000, "nodes, links, flows and events together", "use a smaller sweep", spans_sweep=True
)
CASE_NODES = Limit(
    1_000_000, "nodes, counted once for each case", "split the experiment", spans_sweep=True
)
PAIRS = Limit(
    200_000,
    "pairs of a sender and a receiver",
    "use fewer members, cases or sweep points",
    spans_sweep=True,
)
FLOW_EVENTS = Limit(
    2_000_000, "pairs of a flow and an event of its case", "split the case", spans_sweep=True
)
PLANNED = Limit(
    1_000_000,
    "planned hops and statements",
    "use fewer flows, cases or sweep points",
    spans_sweep=True,
)
DISTANCES = Limit(8_000_000, "distances that a plan needs", "use fewer receivers, or smaller LANs")
UPGRADE_STEPS = Limit(10**9, "steps in the search of upgrade", "lower -k, or pick a smaller case")
STREAM_PACKETS = Limit(2**32 - 1, "packets in a stream", "lower the rate or the duration")
CASE_PACKETS = Limit(10**10, "packets due at a case's receivers", "lower the rates or the duration")
PROBLEMS = Limit(100, "problems shown at once", "fix these to see the rest")


def weight(text: str) -> int:
    """Returns what a text counts for in VALUES and NAMES, so that long ones cannot fill memory."""
    return 1 + len(text) // 64
