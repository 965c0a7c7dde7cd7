import pytest

from graftlab.measure.iperf3.transfers import Transfer
from tests.plan.build import flow, net, planned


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
    (stream,) = planned(net("s r"), flow("s", "r", "ip"))[1].streams
    client = {"end": {"sum_sent": {"packets": 10}}}
    server = {"end": {"sum_received": {"packets": highest, "bytes": 100 * read}}}
    transfer = Transfer(stream, 128, 0.0, arrived, client, server)
    assert (transfer.received, transfer.overflowed) == (received, overflowed)
