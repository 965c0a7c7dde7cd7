"""One case with much that depends on time: joins, a silent failure, a restart, LDP and loss."""

from tests.support import flow, write_spec

# s -- a -- b -- d -- q, r      The way through b is the shorter, and loses packets at random.
#       \-- c --/
TESTBED = {
    "link_defaults": {"rate": "10Mbit/s", "delay": "1ms"},
    "reroute_after": "50ms",
    "nodes": dict.fromkeys("sqr", "host") | dict.fromkeys("abcd", "router"),
    "links": [
        ["s", "a"],
        {"ends": ["a", "b"], "loss": "10%", "jitter": "200us"},
        ["b", "d"],
        {"ends": ["a", "c"], "metric": 2},
        ["c", "d"],
        ["d", "q"],
        ["d", "r"],
    ],
}
CASE = {
    "flows": [
        flow("p2mp", ["q", "r"], name="tree", rate="200kbit/s", size=250),
        flow("ldp", name="ldp", rate="200kbit/s", size=250),
    ],
    "events": [
        {"at": "200ms", "join": "q"},
        {"at": "400ms", "restart": "b"},
        {"at": "1500ms", "link_down": ["b", "d"], "silent": True},
    ],
}


def eventful_spec(folder):
    return write_spec(folder, TESTBED, {"eventful": CASE}, "virtual", duration="3s", seed=1)


def tables_of(folder):
    """Gives the text of each table, and each packet's times. Only runs.csv names the machine."""
    tables = {each.stem: each.read_text() for each in folder.path.glob("*.csv")}
    runs = [row | {"machine": None, "worker": None} for row in folder.rows("runs")]
    return tables | {"runs": runs, "packets": folder.packets()}
