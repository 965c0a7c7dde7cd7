"""A link carries any frame unchanged, at any size up to its MTU, at each direction's own pace."""

import socket

import pytest

from graftlab.linux.netns import entered
from tests.support import chain, flow, lab_of, run, tshark

pytestmark = pytest.mark.lab

SOL_PACKET, PACKET_AUXDATA = 263, 8
TO_ALL = "ffffffffffff02aabbccdd01"
FRAMES = [
    bytes.fromhex(head).ljust(length, b"x")
    for head, length in (
        (f"{TO_ALL}8100a06488b5", 78),  # 802.1Q: priority 5, VLAN 100
        (f"{TO_ALL}8100000088b5", 78),  # a tag that is all zeros
        (f"{TO_ALL}88a800c88100006488b5", 82),  # 802.1ad around 802.1Q
        (f"{TO_ALL}8100006488b5", 1518),
        ("0180c200000e02aabbccdd0188b6", 14),
    )
]


def raw_socket(lab, node):
    with entered(lab.namespaces[node]):
        opened = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
        opened.bind(("eth0", 0))
    opened.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
    opened.settimeout(30)
    return opened


def next_frame(receiver):
    """Linux hands over the outer tag apart from the frame."""
    while True:
        frame, ((*_, details),), *_ = receiver.recvmsg(2000, 100)
        control, kind = details[16:18][::-1], details[18:20][::-1]
        if frame[6:12].hex() == TO_ALL[12:]:
            return frame[:12] + kind + control + frame[12:] if details[0] & 16 else frame


@pytest.mark.parametrize(
    ("clock", "settings"), [("real", {}), ("real", {"loss": "0.0000001%"}), ("virtual", {})]
)
def test_tagged_frames_cross_and_are_captured_whole(tmp_path, clock, settings):
    captures = tmp_path / "captures"
    with lab_of(tmp_path, chain(**settings), flow("ip"), captures, clock) as lab:
        with raw_socket(lab, "s") as sender, raw_socket(lab, "r") as receiver:
            for frame in FRAMES:
                sender.send(frame)
                assert next_frame(receiver) == frame
        lab.clock.sleep(0.001)
        lab.capture.flush()
    (capture,) = captures.rglob("*.pcap*")
    seen = tshark(capture, "vlan", "ieee8021ad.id", "vlan.id", "frame.len")
    assert seen == [("", "100", "78"), ("", "0", "78"), ("200", "100", "82"), ("", "100", "1518")]


@pytest.mark.parametrize("clock", ["real", "virtual"])
def test_jumbo_frames(tmp_path, clock):
    testbed = chain("router", "switch", "router", "router", mtu=9600, rate="100Mbit/s")
    flows = [flow(each, size=9600) for each in ("ip", "unicast", "p2mp")]
    flows.append(flow("ip", size=9600, family="ipv6"))
    folder = run(tmp_path, testbed, {"only": {"flows": flows}}, clock=clock)
    assert [(row["sent"], row["received"]) for row in folder.rows("receivers")] == [(6, 6)] * 4


def test_each_direction_has_its_own_rate_delay_and_loss(tmp_path):
    testbed = chain(rate="10Mbit/s", delay="1ms", reverse={"rate": "4Mbit/s", "delay": "5ms"})
    there, back = flow("ip", size=962), flow("ip", "s", size=962) | {"from": "r"}
    events = [{"at": "100ms", "set_link": {"ends": ["s", "r"], "reverse": {"loss": "100%"}}}]
    cases = {"there": there, "back": back, "cut": {"flows": [there, back], "events": events}}
    folder = run(tmp_path, testbed, cases, clock="virtual")
    for case, delay_ms in (("there", 1.8), ("back", 7)):
        assert set(folder.delays_ns(case=case)) == {delay_ms * 1e6}
        assert folder.row(case=case)["predicted_delay_ms"] == pytest.approx(delay_ms)
    assert [row["received"] for row in folder.rows("receivers", case="cut")] == [52, 26]


def test_each_miss_names_its_sweep_point(tmp_path):
    case = {"flows": [flow("ip")], "expect": {"loss": {"max": "0.1%"}}}
    sweep = {"flow_defaults.rate": ["2Mbit/s", "3Mbit/s"]}
    testbed = chain(rate="1Mbit/s", queue=2)
    folder = run(tmp_path, testbed, {"x": case}, clock="virtual", sweep=sweep, status=1)
    for rate in sweep["flow_defaults.rate"]:
        assert folder.stderr.count(f"case x (flow_defaults.rate={rate}): loss is") == 1
