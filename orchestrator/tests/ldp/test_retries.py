"""What a peer that can have no session costs, on a fake clock."""

from dataclasses import replace

import pytest

from graftlab.router.protocols import ldp
from graftlab.router.protocols.ldp import MessageType as Type
from graftlab.router.protocols.ldp import writing
from graftlab.router.protocols.ldp.refusals import StatusCode
from graftlab.router.protocols.ldp.session import SessionState
from tests.ldp.network import Network, ipv6_counterpart, lsr_id
from tests.ldp.test_sessions import codes


def without_capability(net, name, versions=(4, 6)):
    """Makes a dual-stack router say Hello in these families, and without the capability."""
    speaker = net[name]

    def stripped(data):
        pdu = ldp.decode(data)
        (hello,) = pdu.messages
        tlvs = tuple(each for each in hello.tlvs if not isinstance(each, ldp.DualStack))
        return ldp.encode(replace(pdu, messages=(replace(hello, tlvs=tlvs),)))

    speaker.take_hellos = lambda: [
        (channel, stripped(data))
        for channel, data in type(speaker).take_hellos(speaker)
        if channel.destination.version in versions
    ]


@pytest.mark.parametrize(("ours", "theirs"), ["ab", "ba"], ids=["passive", "active"])
def test_a_dual_stack_peer_without_the_capability_gets_no_session(ours, theirs):
    net = Network("ab", dual_stack="ab")
    without_capability(net, theirs)
    for _ in range(300):
        assert net.run(1).peers(ours) == ""
    assert net.sent(Type.Initialization, ours + theirs) == []
    assert net[ours].sent["Hello"] <= 2 * (300 // 5 + 8)


def test_its_connection_is_told_why():
    net = Network("ab", dual_stack="ab")
    without_capability(net, "b")
    session = net.run()["a"].accepted(ipv6_counterpart(lsr_id("b")), 0)
    assert session.closed
    assert session.unsent[0].tlvs[0].code == StatusCode.DUAL_STACK_NONCOMPLIANCE


@pytest.mark.parametrize("version", [4, 6])
def test_a_session_ends_while_the_second_family_is_heard_and_then_returns(version):
    net = Network("ab", dual_stack="ab", transport=version)
    without_capability(net, "a", [version])
    assert net.run(20).peers("b") == "a"
    without_capability(net, "a")
    assert net.run(300).peers("b") == ""
    assert codes(net, "ba")[-1] == StatusCode.DUAL_STACK_NONCOMPLIANCE
    assert len(net.sent(Type.Initialization, "ba")) == 1
    without_capability(net, "a", [version])
    assert net.run(15).peers("b") == "a"


def refusing(net, state, code):
    """Makes a end each session that it finds in this state."""
    speaker = net["a"]

    def receive(session, data, now):
        type(speaker).receive(speaker, session, data, now)
        if session.state is state:
            if state is not SessionState.OPERATIONAL:
                session.unsent.clear()
            speaker.sessions.refuse(session, code, now)

    speaker.receive = receive


@pytest.mark.parametrize(
    ("state", "code"),
    [
        (SessionState.OPENREC, StatusCode.NO_HELLO),
        (SessionState.OPENREC, StatusCode.SHUTDOWN),
        (SessionState.OPERATIONAL, StatusCode.MALFORMED_TLV_VALUE),
    ],
)
def test_errors_that_do_not_pass_back_off_to_two_minutes(state, code):
    net = Network("ab")
    refusing(net, state, code)
    # Eight quick tries end at 4.55 s. RFC 5036 §2.5.3's waits are then 15, 30, 60, 120 and 120 s.
    counts = [len(net.run(s).sent(Type.Initialization, "ba")) for s in (5, 14, 1, 30, 60, 120, 120)]
    assert counts == [9, 9, 10, 11, 12, 13, 14]


def test_a_stable_session_clears_the_count_of_errors():
    net = Network("ab")
    for _ in range(12):
        assert net.run(16).peers("b") == "a"
        net.inject("a", "b", writing.notification(StatusCode.INTERNAL_ERROR))
        net["a"].sessions.end_all(net.now)
        assert net.run(0.06).peers("b") == "a"


def test_new_settings_are_tried_without_waiting():
    net = Network("ab")
    net.configure("b", keepalive_s=0)
    net.run(200).configure("b", keepalive_s=30)
    assert net.run(0.06).peers("b") == "a"


def test_connections_that_fail_do_not_multiply_the_hellos():
    net = Network("ab")
    net._connect = lambda name, session, now: net[name].lost(session, "refused", now)
    before = net.run(20)["b"].sent["Hello"]
    assert net.run(100)["b"].sent["Hello"] - before == 100 // 5
    del net._connect
    assert net.run(1).peers("b") == "a"
