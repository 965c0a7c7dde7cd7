from dataclasses import replace

import pytest

from graftlab.measure.iperf3.arrivals import Arrivals
from graftlab.measure.iperf3.program import report_interval_us
from graftlab.measure.iperf3.transfers import Transfer
from tests.plan.build import flow, net, planned

SIZE, GAP_S = 128, 0.01


def stream_of(packets):
    (stream,) = planned(net("s r"), flow("s", "r", "ip"))[1].streams
    paced = replace(stream.flow, size=SIZE, rate_bps=round(8 * SIZE / GAP_S))
    return replace(stream, flow=paced, packets=packets)


def transfer_of(written, read, highest, arrived):
    client = {"end": {"sum_sent": {"packets": written, "seconds": written * GAP_S}}}
    server = {"end": {"sum_received": {"packets": highest, "bytes": 100 * read}}}
    return Transfer(stream_of(10), SIZE, 0.0, arrived, client, server)


@pytest.mark.parametrize(
    ("read", "highest", "arrived", "received", "overflowed"),
    [
        (9, 9, 10, 10, 0),  # the last was still in the socket
        (6, 6, 6, 6, 0),  # the last four were lost, which leaves iperf3 no gap to see
        (7, 10, 10, 7, 3),
        (0, 0, 0, 0, 0),
    ],
)
def test_loss_at_the_end_counts(read, highest, arrived, received, overflowed):
    transfer = transfer_of(10, read, highest, Arrivals(arrived, 0, arrived))
    assert (transfer.received, transfer.overflowed) == (received, overflowed)


@pytest.mark.parametrize("read", [11, 10])
def test_duplicates_hide_no_loss_whether_or_not_the_last_was_read(read):
    transfer = transfer_of(10, read, 10, Arrivals(distinct=8, repeats=3, all=11))
    assert (transfer.received, transfer.overflowed) == (8, 0)


def test_what_iperf3_sends_beyond_its_count_is_neither_counted_nor_a_stall():
    transfer = transfer_of(25, 23, 24, Arrivals(distinct=9, repeats=0, all=24))
    assert (transfer.sent, transfer.received, transfer.overflowed) == (10, 9, 0)
    assert transfer.sending_s == pytest.approx(10 * GAP_S)


@pytest.mark.parametrize("packets", [11, 20, 120, 1001, 6000, 180_000])
def test_iperf3_wakes_between_its_last_datagram_and_the_next(packets):
    interval_s = report_interval_us(stream_of(packets)) / 1e6
    last_s = (packets - 1) * GAP_S
    assert 0.1 <= interval_s < 1.1
    assert 0.001 < interval_s - last_s % interval_s < GAP_S
