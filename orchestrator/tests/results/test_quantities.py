import pytest

import graftlab
from graftlab.results.csv_files import CsvFile
from graftlab.spec.quantities import Kind, quantity_of
from tests.support import CHECKOUT


@pytest.mark.parametrize(
    ("key", "numbers", "kind"),
    [
        ("flow_defaults.rate", {"500kbit/s": 500_000, "1Gbit/s": 10**9}, Kind.RATE),
        ("duration", {"0": 0, "250us": 0.00025, "2min": 120}, Kind.TIME),
        ("testbed.link_defaults.loss", {"0": 0, "0.5%": 0.005}, Kind.SHARE),
        ("flow_defaults.size", {"010": 10, "1e3": 1000}, Kind.NUMBER),
        ("flow_defaults.to", {"r1": 1, "r1..r12": 12, "[r1..r3, r7]": 4}, Kind.HOSTS),
    ],
)
def test_values_become_plain_numbers(key, numbers, kind):
    quantity = quantity_of(key, numbers)
    assert (quantity.kind, quantity.numbers) == (kind, numbers)


@pytest.mark.parametrize("values", [["ip", "p2mp"], ["50%", "1s"], ["none"]])
def test_words_and_mixed_kinds_are_no_quantity(values):
    assert quantity_of("key", values) is None


def test_a_tiny_number_keeps_its_digits_and_no_limit_is_blank():
    file = CsvFile(("delay", "rate", "x"), [("20ns", "none", 1 / 3), ("1s", "1Mbit/s", 1.0)])
    keys = {"delay": ["20ns", "1s"], "rate": ["none", "1Mbit/s"]}
    text = file.with_si({key: quantity_of(key, values) for key, values in keys.items()}).to_csv()
    assert text.splitlines() == [
        "delay,rate,x,delay_si,rate_si",
        "20ns,none,0.333333,2e-08,",
        "1s,1Mbit/s,1,1,1000000",
    ]


def test_each_table_of_a_stored_sweep_gets_the_numbers():
    result = graftlab.read_result(CHECKOUT / "results/graft-fanout/reference")
    assert set(result.summary["flow_defaults.to_si"]) == {1, 2, 4, 6, 8}
    for frame in (*result.sheets.values(), result.metrics):
        assert "flow_defaults.to_si" in frame.columns
