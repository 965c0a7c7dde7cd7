from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from graftlab.spec import units


@pytest.mark.parametrize(
    "text",
    [
        *("30Mbit/s", "30 Mbps", "30mbit", "30Mb/s", "30MBIT/S", "30mbps", "30 Mbit / s"),
        *("0.03Gbit/s", "30000kbps", "3e7bit/s", "\uff13\uff10Mbps"),
    ],
)
def test_spellings_of_a_rate_agree(text):
    assert units.parse_rate(text) == 30_000_000


@pytest.mark.parametrize("text", ["250us", "250µs", "250μs", "250 US", "0.25ms", ".00025 s"])
def test_spellings_of_a_time_agree(text):
    assert units.parse_time(text) == 250_000


@pytest.mark.parametrize("text", ["30MB/s", "30MBps", "30MBPS", "30 Mbyte/s", "30MiB/s", "30kB"])
def test_bytes_are_never_read_as_bits(text):
    with pytest.raises(ValueError, match="could mean bytes"):
        units.parse_rate(text)


def test_arithmetic_is_exact():
    assert units.parse_time("1.001s") == 1_001_000_000
    assert units.parse_rate("8.2Mbit/s") == 8_200_000
    assert units.parse_loss("0.07%") == Fraction(7, 10_000)


def test_zero_needs_no_unit_as_a_time_or_loss():
    assert units.parse_time("0") == units.parse_loss("0") == 0


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (units.parse_rate, "100", "has no unit; write, say, 100Mbit/s"),
        (units.parse_time, "100", "has no unit; write, say, 100s or 100ms"),
        (units.parse_loss, "0.1", "has no unit"),
        (units.parse_rate, "100M", "half a unit"),
        (units.parse_time, "5m", "unknown unit"),
        (units.parse_rate, "0.4bit/s", "out of range"),
        (units.parse_rate, "1.5bit/s", "finer than"),
        (units.parse_time, "0.1ns", "finer than"),
        (units.parse_loss, "1e-12%", "too small"),
        (units.parse_loss, "140%", "use 0% to 100%"),
        (units.parse_time, "-1ms", "out of range"),
        (units.parse_time, "1,5ms", "has a comma"),
        (units.parse_rate, "1e999999999Mbps", "cannot be read"),
        (units.parse_rate, "9" * 5000 + "Mbps", "cannot be read"),
        (units.parse_time, "10²ms", "unknown unit"),
        (units.parse_figure, ".nan", "cannot be read"),
        (units.parse_figure, "14ms", "bare number"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_doubtful_quantities_are_refused(parse, text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text)


def test_integers_are_decimal():
    assert units.parse_integer("010", 0, 100) == 10
    with pytest.raises(ValueError, match="cannot be read"):
        units.parse_integer("0x10", 0, 100)


def test_formats_for_people():
    rates = [units.format_rate(bps) for bps in (0, 100e6, 1.5e9, 153_456_789, 999_999_999)]
    assert rates == ["0 bit/s", "100 Mbit/s", "1.5 Gbit/s", "153.5 Mbit/s", "1 Gbit/s"]
    times = [units.format_time(ns) for ns in (0, 7, 250_000, 13_512_345, 60e9)]
    assert times == ["0 s", "7 ns", "250 µs", "13.51 ms", "60 s"]


@given(st.integers(1, units.MAX_RATE_BPS), st.integers(0, units.MAX_TIME_NS))
def test_exact_forms_read_back(rate, time):
    assert units.parse_rate(units.exact_rate(rate)) == rate
    assert units.parse_time(units.exact_time(time)) == time
