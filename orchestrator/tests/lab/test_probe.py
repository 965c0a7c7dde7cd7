"""The probe and the link emulator together, on links that change and over both families."""

from contextlib import ExitStack

import numpy as np
import pytest

from graftlab.lab.links.emulator import StreamHop
from graftlab.measure.probe import Probe
from graftlab.plan import Hop
from graftlab.spec.model import LinkSettings
from graftlab.spec.model.actions import SetLink
from tests.support import chain, eventually, flow, lab_of, run, tshark

pytestmark = pytest.mark.lab
FIRST_LINK = (0,), ("s", "r"), None


def play(lab, meanwhile=lambda: None):
    """Gives the probe's records, once it has sent everything."""
    with ExitStack() as stack:
        probe = Probe(lab, stack, {})
        start_ns = probe.start()
        eventually(lambda: probe.finished(1))
        meanwhile()
        eventually(lambda: not lab.emulator.report().held)
        sent = probe.sent()
        assert all(each["time"][0] >= start_ns for each in sent.values())
        return sent, probe.arrivals()


def test_a_link_is_cut_restored_and_changed(tmp_path):
    testbed = chain(rate="10Mbit/s", delay="30s", queue=1000)
    with lab_of(tmp_path, testbed, flow("ip")) as lab:
        _, arrivals = play(lab, lambda: lab.emulator.cut(0))
        assert not len(arrivals[0, "r"])
        assert lab.emulator.report().drops == {StreamHop(Hop(0, 0), 0): {"link-down": 34}}

        lab.emulator.restore(0)
        lab.emulator.change(SetLink(*FIRST_LINK, LinkSettings(delay_ns=3_000_000)))
        lab.emulator.change(SetLink(*FIRST_LINK, LinkSettings(rate_bps=5_000_000, loss=0.5)))
        sent, arrivals = play(lab)
        arrived = arrivals[0, "r"]
        assert min(arrived["time"] - sent[0]["time"][arrived["sequence"]]) >= 3e6 + 1530 * 1600
        (drops,) = lab.emulator.report().drops.values()
        assert 5 < drops["loss"] == 34 - len(arrived) < 30


def test_a_sender_without_a_link_keeps_its_schedule_and_records_why(tmp_path):
    with lab_of(tmp_path, chain(), flow("ip")) as lab:
        lab.sandbox.batch(lab.namespaces["s"], "ip", ["link set dev eth0 down"], "unplug")
        sent, _ = play(lab)
    assert len(sent[0]) == np.count_nonzero(sent[0]["error"]) == 34
    assert np.ptp(sent[0]["time"]) > 190e6


def test_both_families_share_a_port_and_a_dense_stream_is_cut_into_real_frames(tmp_path):
    # Even an idle host falls behind at ten million packets a second, and sends several at once.
    keys = {"size": 100, "rate": "8Gbit/s", "dscp": 46, "port": 42000}
    flows = [flow("ip", family=family, **keys) for family in ("ipv4", "ipv6")]
    result = run(tmp_path, chain("router"), {"c": {"flows": flows}}, "--capture", duration="20us")
    assert (result.row()["received"], result.row()["reordered"]) == (400, 0)
    assert len({packet["sent_ns"] for packet in result.packets()}) < 200
    fields = "frame.len", "udp.checksum.status", "ip.dsfield.dscp", "ipv6.tclass.dscp"
    frames = tshark(result.path / "captures/c/s--a.pcap", "udp", *fields)
    assert sorted(frames) == [("114", "1", "", "46")] * 200 + [("114", "1", "46", "")] * 200


def test_ipv6_reaches_a_group_and_is_never_fragmented(tmp_path):
    testbed = chain("router", "router", rate="100Mbit/s", mtu=1400)
    flows = [flow("p2mp", family="ipv6", size=size) for size in (1400, 1401)]
    result = run(tmp_path, testbed, {"c": {"flows": flows}})
    assert [row["loss_pct"] for row in result.rows("receivers")] == [0, 100]
    assert result.drops() == {("s", "mtu"): (36, 36)}
