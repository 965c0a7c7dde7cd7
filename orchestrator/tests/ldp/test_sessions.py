"""Discovery and sessions, on a fake clock."""

from contextlib import nullcontext
from ipaddress import IPv6Address
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graftlab.router.protocols import ldp
from graftlab.router.protocols.ldp import MessageType as Type
from graftlab.router.protocols.ldp import writing
from graftlab.router.protocols.ldp.discovery import ALL_ROUTERS, DatagramInfo
from graftlab.router.protocols.ldp.refusals import Refusal, StatusCode
from graftlab.router.protocols.ldp.session import TRANSITIONS, SessionEvent, SessionState
from graftlab.router.protocols.ldp.speaker import Extension
from tests.ldp.network import FEC, FEC6, Network, index, ipv6_counterpart, lsr_id

EXPERIMENT = ldp.Message(0x3F01, u_bit=True, opaque=b"hi")


def codes(net, pair):
    return [each.tlvs[0].code for each in net.sent(Type.Notification, pair)]


def test_a_session_opens_without_waiting_for_any_timer():
    net = Network("ab").run()
    assert [(a + b, each.type) for a, b, each in net.log[:4]] == [
        ("ba", Type.Initialization),
        ("ab", Type.Initialization),
        ("ab", Type.KeepAlive),
        ("ba", Type.KeepAlive),
    ]
    assert (net.now, net.peers("a"), net.peers("b")) == (0, "b", "a")


def test_a_pair_that_the_table_lacks_is_refused():
    session = Network("ab").run()["a"].lsps.peers[lsr_id("b")]
    for state, event in product(SessionState, SessionEvent):
        session.state = state
        with nullcontext() if (state, event) in TRANSITIONS else pytest.raises(Refusal):
            session.step(event)
        assert session.state == TRANSITIONS.get((state, event), (state,))[0]


@pytest.mark.parametrize(
    ("times", "lasts_s", "code"),
    [
        ({}, 15, StatusCode.HOLD_TIMER_EXPIRED),
        ({"hold_s": 0xFFFF, "keepalive_s": 30}, 30, StatusCode.KEEPALIVE_TIMER_EXPIRED),
    ],
)
def test_silence_ends_a_session(times, lasts_s, code):
    net = Network("ab", **times).run()
    net.silent.add("b")
    assert net.run(lasts_s - 0.01).peers("a") == "b"
    assert net.run(0.02).peers("a") == ""
    assert codes(net, "ab") == [code]


def test_the_shorter_times_hold_and_keep_an_idle_session():
    net = Network("ab")
    net.configure("a", hold_s=3, keepalive_s=6)
    net.run(100)
    assert net.sent(Type.Initialization) == ["ba", "ab"]
    assert len(net.sent(Type.KeepAlive, "ba")) == 1 + 100 // 2


@pytest.mark.parametrize("name", "ab")
def test_either_end_may_restart(name):
    net = Network("ab")
    net.route("ab")
    net.run(20).restart(name)
    assert net.run(0.2).lsp("a") == "ab"


def test_a_session_follows_its_last_adjacency():
    net = Network("ab")
    for name, far in ("ab", "ba"):
        net.configure(name, targets=frozenset({lsr_id(far)}))
    net.run().set_link("ab", up=False)
    assert net.run(60).peers("a") == "b"
    net.configure("a", targets=frozenset())
    assert net.run().peers("b") == ""


def test_targeted_hellos_are_answered_only_by_choice():
    net = Network("ab bc")
    net.configure("a", targets=frozenset({lsr_id("c")}))
    assert net.run(1).peers("c") == "b"
    net.configure("c", accept_targeted=True)
    assert net.run(5).peers("c") == "ab"
    net.configure("a", targets=frozenset())
    net.run(60)
    before = net["c"].sent["Hello"]
    assert net.run(50)["c"].sent["Hello"] - before == 10  # on its link alone


def test_a_connection_may_overtake_its_hello_but_not_do_without():
    net = Network("ab")
    speaker, init = net["a"], writing.initialization(net.settings["b"], lsr_id("a"), 0)
    early, stranger = (speaker.accepted(lsr_id(each), 0) for each in "bz")
    speaker.receive(early, ldp.encode(ldp.Pdu(lsr_id("b"), (init,))), 0)
    net["b"].advance(0)
    ((channel, hello),) = net["b"].take_hellos()
    speaker.hear(hello, DatagramInfo(lsr_id("b"), channel.destination, channel.index), 1)
    assert early.state is SessionState.OPENREC
    speaker.advance(15)
    assert stranger.closed
    assert stranger.unsent[0].tlvs[0].code == StatusCode.NO_HELLO


def test_a_rejected_initialization_backs_off():
    net = Network("ab")
    net.configure("b", keepalive_s=0)
    counts = [len(net.run(s).sent(Type.Initialization)) for s in (14.9, 0.2, 29.8, 0.2)]
    assert counts == [1, 2, 2, 3]
    assert set(codes(net, "ab")) == {StatusCode.BAD_KEEPALIVE_TIME}


def test_dual_stack_peers_use_ipv6_and_spare_a_legacy_one():
    net = Network("ab bc", dual_stack="ab")
    net.route("ab", FEC6)
    net.route("abc")
    net.run()
    assert {each.remote for each in net["b"].lsps.peers.values()} == {
        ipv6_counterpart(lsr_id("a")),
        lsr_id("c"),
    }
    assert (net.lsp("a"), net.lsp("a", FEC6)) == ("abc", "ab")
    assert FEC6 not in net["c"].lsps.states
    assert net["c"].malformed == 0
    net.configure("a", transport=4)
    assert net.run(20).peers("a") == ""
    net.configure("b", transport=4)
    assert net.run(5)["a"].lsps.peers[lsr_id("b")].remote == lsr_id("b")


@pytest.mark.parametrize(
    ("hop_limit", "preference", "expected"),
    [
        (255, 4, [StatusCode.TRANSPORT_CONNECTION_MISMATCH]),
        (255, None, [StatusCode.DUAL_STACK_NONCOMPLIANCE]),
        (254, 4, []),
    ],
)
def test_ipv6_hellos_are_checked(hop_limit, preference, expected):
    net = Network("ab", dual_stack="ab").run()
    hello = writing.hello(ldp.HelloParameters(15), ipv6_counterpart(lsr_id("b")), preference)
    origin = DatagramInfo(IPv6Address("fe80::1"), ALL_ROUTERS[6], index("a", "b"), hop_limit)
    net["a"].hear(ldp.encode(ldp.Pdu(lsr_id("b"), (hello,))), origin, 0)
    assert codes(net.run(), "ab") == expected


def mapping(*tlvs, element=None):
    fec = ldp.Fec((element or ldp.PrefixElement(FEC),))
    return ldp.Message(Type.LabelMapping, (fec, *tlvs))


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (EXPERIMENT, None),
        (ldp.Message(0x3F01), StatusCode.UNKNOWN_MESSAGE_TYPE),
        (mapping(ldp.GenericLabel(16), ldp.OpaqueTlv(0x777, b"")), StatusCode.UNKNOWN_TLV),
        (mapping(), StatusCode.MISSING_MESSAGE_PARAMETERS),
        (mapping(element=ldp.OpaqueElement(0x80, b"")), StatusCode.UNKNOWN_FEC),
        (mapping(element=ldp.PrefixElement(FEC6)), StatusCode.UNSUPPORTED_ADDRESS_FAMILY),
        (mapping(ldp.GenericLabel(1 << 20)), StatusCode.MALFORMED_TLV_VALUE),
        (mapping(ldp.GenericLabel(2)), StatusCode.MALFORMED_TLV_VALUE),
    ],
)
def test_a_faulty_message_is_answered_and_only_a_fatal_one_ends_the_session(message, code):
    net = Network("ab").run()
    net.inject("b", "a", message)
    assert codes(net, "ab") == ([code] if code else [])
    assert net.peers("a") == ("" if code and code.fatal else "b")
    assert not net["a"].lsps.states


class Recorder(Extension):
    types = (0x3F01,)

    def __init__(self):
        self.heard = []

    def session_up(self, peer, now):
        self.heard.append(("up", peer))

    def session_down(self, peer, reason, now):
        self.heard.append((reason, peer))

    def receive(self, peer, message, now):
        self.heard.append((message.opaque, peer))


def test_an_extension_hears_sessions_and_its_own_messages():
    net, recorder = Network("ab").run(), Recorder()
    net["a"].extend(recorder, net.now)
    net["b"].send(lsr_id("a"), EXPERIMENT)
    net.run()["b"].stop(net.now)
    net.run()
    assert recorder.heard == [(e, lsr_id("b")) for e in ("up", b"hi", "the peer said: shutdown")]


@settings(max_examples=25)
@given(st.randoms(use_true_random=True))
def test_one_neighbours_rubbish_leaves_other_lsps_alone(rng):
    net = Network("ab bc bd", loop_detection=True)
    net.route("abc")
    before, pdus = net.run().binding("b"), [pdu for _, pdu in net.wire]
    for _ in range(8):
        damaged = bytearray(rng.choice(pdus))
        damaged[4:8] = lsr_id("d").packed
        damaged[rng.randrange(8, len(damaged))] = rng.randrange(256)
        net["b"].hear(damaged, DatagramInfo(lsr_id("d"), ALL_ROUTERS[4], index("b", "d")), net.now)
        if session := net["b"].sessions.by_peer.get(lsr_id("d")):
            net["b"].receive(session, damaged, net.now)
        net["b"].advance(net.now)
    assert net.binding("b") == before
