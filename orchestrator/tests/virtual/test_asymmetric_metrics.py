"""Each delivery works where the best way back is not the way there."""

import pytest

from tests.support import flow, run

pytestmark = pytest.mark.lab

ONE_WAY = {"metric": 1, "reverse": {"metric": 9}}
RING = {
    "link_defaults": {"delay": "1ms"},
    "nodes": {"s": "host", "r1..r2": "host", "x1..x4": "router"},
    "links": [
        *(["s", "x1"], ["x4", "r1"], ["x2", "r2"]),
        *({"ends": [f"x{n}", f"x{n % 4 + 1}"], **ONE_WAY} for n in range(1, 5)),
    ],
}
FOLLOW_THE_METRICS = ("ip", "unicast", "ldp", "p2mp", "rfc4875")


def test_packets_go_round_a_one_way_ring(tmp_path):
    cases = {name: flow(name, "r1..r2") for name in (*FOLLOW_THE_METRICS, "mrt")}
    cases["members"] = {"members": ["s", "r1", "r2"], "delivery": "blast-cast"}
    folder = run(tmp_path, RING, cases, clock="virtual")
    for row in folder.rows("summary"):
        assert (row["loss_pct"], row["duplicates"]) == (0, 0), row["case"]
        assert row["delay_mean_ms"] == pytest.approx(row["predicted_delay_ms"]), row["case"]
    for name in FOLLOW_THE_METRICS:
        assert folder.row("receivers", case=name, receiver="r1")["delay_mean_ms"] == 5
