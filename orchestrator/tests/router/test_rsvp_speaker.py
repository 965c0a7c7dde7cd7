"""One router, 2, between neighbours 1 and 3 whose messages the test writes."""

from dataclasses import replace
from ipaddress import IPv4Address as A
from ipaddress import IPv4Interface
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graftlab.router.protocols import rsvp
from graftlab.router.protocols.labels import UNRESERVED, LabelSpace
from graftlab.router.protocols.node import LocalInterface, LocalNode
from graftlab.router.protocols.rsvp import ExplicitHop, Message, OpaqueObject, decode, encode
from graftlab.router.protocols.rsvp import MessageType as Type
from graftlab.router.protocols.rsvp.reading import find
from graftlab.router.protocols.rsvp.speaker import Speaker
from tests.router.configs import ZERO_FLOWSPEC, ZERO_TSPEC
from tests.router.network import address, loopback, node
from tests.router.pcap import rsvp_messages

THROUGH = rsvp.Session(loopback(4), 7, loopback(1))
TO_HERE = rsvp.Session(loopback(2), 7, loopback(1))
SENDER = rsvp.SenderTemplate(loopback(1), 1)
FILTER = rsvp.FilterSpec(loopback(1), 1)
PHOP = rsvp.RsvpHop(address(1, 2), 99)
NHOP = rsvp.RsvpHop(address(3, 2), 3)
REFRESH = rsvp.TimeValues(30_000)
FIXED = rsvp.Style(0x0A)
HERE = ExplicitHop(address(2, 1))
NOWHERE = A("192.0.2.1")


def path(*extra, session=THROUGH, hop=PHOP, sender=SENDER, l3pid=0x0800):
    request = rsvp.LabelRequest(l3pid)
    return Message(Type.Path, (session, hop, REFRESH, request, sender, ZERO_TSPEC, *extra))


def resv(*extra, label=500, style=FIXED, sender=FILTER):
    descriptor = (ZERO_FLOWSPEC, sender, rsvp.Label(label))
    return Message(Type.Resv, (THROUGH, NHOP, REFRESH, style, *descriptor, *extra))


def explicit(*hops):
    return rsvp.ExplicitRoute(hops)


def recorded(*addresses):
    return rsvp.RecordRoute(tuple(map(rsvp.RecordedAddress, addresses)))


class Bench:
    def __init__(self, labels=UNRESERVED):
        routes = {loopback(n): (address(3, 2), 3) for n in (3, 4)}
        routes[loopback(1)] = (address(1, 2), 1)
        self.labels = LabelSpace(Random(1), labels)
        self.speaker = Speaker(node(2, [1, 3], routes.get), self.labels, Random(1))
        self.lsps = self.speaker.lsps

    def hear(self, neighbour, message, now=0.0):
        """Returns the resulting messages by type, and leaves their packets in `packets`."""
        self.speaker.receive(encode(message), neighbour, now)
        return self._output()

    def wait(self, now):
        self.lsps.advance(now)
        return self._output()

    def _output(self):
        self.packets = self.speaker.outbox.take()
        return {packet.type: decode(packet.payload) for packet in self.packets}


@pytest.fixture
def lsr():
    return Bench()


@pytest.fixture
def up(lsr):
    lsr.hear(1, path())
    lsr.hear(3, resv())
    return lsr


def error(message):
    spec = find(message, rsvp.ErrorSpec)
    assert spec.node == loopback(2)
    return spec.code, spec.value


def test_a_path_goes_on_addressed_as_the_data_is(lsr):
    sent = lsr.hear(1, path(recorded(address(1, 2))))[Type.Path]
    [packet] = lsr.packets
    assert (packet.source, packet.destination) == (loopback(1), loopback(4))
    assert packet.router_alert and packet.via.address == address(3, 2)
    hop = rsvp.RsvpHop(address(2, 3), 3)
    assert sent == path(recorded(address(2, 3), address(1, 2)), hop=hop)
    assert not list(lsr.lsps.bindings())


def test_a_resv_goes_back_with_our_label_and_the_paths_handle(lsr):
    lsr.hear(1, path(recorded(address(1, 2)), rsvp.SessionAttribute(b"", flags=2)))
    sent = lsr.hear(3, resv(recorded(address(3, 2))))[Type.Resv]
    [packet], [binding] = lsr.packets, lsr.lsps.bindings()
    assert (packet.source, packet.destination) == (address(2, 1), address(1, 2))
    assert not packet.router_alert
    assert (binding.next_hop.address, binding.out_label) == (address(3, 2), 500)
    assert find(sent, rsvp.Label).label == binding.in_label != 500
    assert find(sent, rsvp.RsvpHop) == rsvp.RsvpHop(address(2, 1), 99)
    assert find(sent, rsvp.RecordRoute).subobjects == (
        rsvp.RecordedAddress(address(2, 1)),
        rsvp.RecordedLabel(binding.in_label),
        rsvp.RecordedAddress(address(3, 2)),
    )


@pytest.mark.parametrize(("flags", "style"), [(0, 0x0A), (4, 0x12)])
def test_the_egress_gives_a_real_label_in_the_style_asked_for(lsr, flags, style):
    sent = lsr.hear(1, path(rsvp.SessionAttribute(b"", flags), session=TO_HERE))[Type.Resv]
    assert find(sent, rsvp.Label).label in UNRESERVED
    assert find(sent, rsvp.Style).options == style
    assert ZERO_FLOWSPEC in sent.objects
    assert find(sent, rsvp.RecordRoute) is None


@pytest.mark.parametrize(("label", "out_label"), [(0, 0), (3, None), (16, 16), (0xFFFFF, 0xFFFFF)])
def test_a_new_label_from_downstream_replaces_the_old(up, label, out_label):
    [before] = up.lsps.bindings()
    up.speaker.store.changed_labels.clear()
    up.hear(3, resv(label=label))
    assert list(up.lsps.bindings()) == [replace(before, out_label=out_label)]
    assert up.speaker.store.changed_labels == {before.in_label}


@pytest.mark.parametrize("label", [1, 2, 15, 1 << 20])
def test_an_unacceptable_label_takes_the_lsp_down(up, label):
    sent = up.hear(3, resv(label=label))
    assert error(sent[Type.ResvErr]) == (24, 6)
    assert Type.ResvTear in sent and not list(up.lsps.bindings())


def test_a_shared_explicit_resv_binds_each_of_its_senders(lsr):
    for lsp_id in (1, 2):
        lsr.hear(1, path(sender=replace(SENDER, lsp_id=lsp_id)))
    second = (replace(FILTER, lsp_id=2), rsvp.Label(501))
    lsr.hear(3, resv(*second, style=rsvp.Style(0x12)))
    assert {b.key.sender.lsp_id: b.out_label for b in lsr.lsps.bindings()} == {1: 500, 2: 501}


FAR = ExplicitHop(loopback(4), loose=True)
NEXT = ExplicitHop(address(3, 2))


@pytest.mark.parametrize(
    ("given", "onward"),
    [
        ([HERE], None),
        ([HERE, ExplicitHop(loopback(2)), NEXT, FAR], [NEXT, FAR]),
        ([ExplicitHop(A("10.1.0.0"), 16), NEXT], [NEXT]),
        ([HERE, FAR], [NEXT, FAR]),
        ([HERE, ExplicitHop(loopback(3))], [ExplicitHop(loopback(3))]),
        (
            [ExplicitHop(A("10.2.0.0"), 16), ExplicitHop(loopback(4))],
            [NEXT, ExplicitHop(loopback(4))],
        ),
        ([HERE, NEXT, rsvp.OpaqueSubobject(32, b"ab")], [NEXT, rsvp.OpaqueSubobject(32, b"ab")]),
    ],
)
def test_explicit_routes(lsr, given, onward):
    sent = lsr.hear(1, path(explicit(*given)))[Type.Path]
    assert find(sent, rsvp.ExplicitRoute) == (onward and explicit(*onward))
    assert lsr.packets[0].via.address == address(3, 2)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (path(explicit()), (24, 1)),
        (path(explicit(HERE, rsvp.OpaqueSubobject(32, b"ab"))), (24, 1)),
        (path(explicit(HERE, ExplicitHop(NOWHERE))), (24, 2)),
        (path(explicit(HERE, ExplicitHop(NOWHERE, loose=True))), (24, 3)),
        (path(explicit(NEXT)), (24, 4)),
        (path(session=replace(THROUGH, destination=NOWHERE)), (24, 5)),
        (path(recorded(address(1, 2), address(2, 3))), (24, 7)),
        (path(hop=rsvp.RsvpHop(loopback(1))), (24, 8)),
        (path(session=TO_HERE, l3pid=0x8137), (24, 10)),
        (path(OpaqueObject(0x63, 2, b"")), (13, 0x6302)),
        (path(session=OpaqueObject(1, 14, bytes(24))), (14, 0x010E)),
    ],
)
def test_a_refused_path_is_answered_and_leaves_no_state(lsr, message, expected):
    sent = lsr.hear(1, message)
    assert list(sent) == [Type.PathErr] and error(sent[Type.PathErr]) == expected
    assert sent[Type.PathErr].objects[0] == message.objects[0]
    assert lsr.packets[0].destination == find(message, rsvp.RsvpHop).address
    assert not lsr.lsps.states and not len(lsr.labels)


def test_a_path_that_changes_for_the_worse_ends_the_old_lsp(up):
    sent = up.hear(1, path(explicit(HERE, ExplicitHop(NOWHERE))))
    assert list(sent) == [Type.ResvTear, Type.PathTear, Type.PathErr]
    assert not up.lsps.states and not len(up.labels)


def test_running_out_of_labels():
    lsr = Bench(labels=range(16, 17))
    assert Type.Resv in lsr.hear(1, path(session=TO_HERE))
    assert error(lsr.hear(1, path(session=replace(TO_HERE, tunnel_id=8)))[Type.PathErr]) == (24, 9)
    lsr.hear(1, path())
    assert error(lsr.hear(3, resv())[Type.PathErr]) == (24, 9)
    lsr.hear(1, Message(Type.PathTear, (TO_HERE, PHOP, SENDER)))
    assert find(lsr.hear(3, resv())[Type.Resv], rsvp.Label).label == 16


def test_refused_resvs(lsr):
    assert error(lsr.hear(3, resv())[Type.ResvErr]) == (3, 0)
    lsr.hear(1, path())
    assert error(lsr.hear(3, resv(sender=replace(FILTER, lsp_id=2)))[Type.ResvErr]) == (4, 0)
    assert error(lsr.hear(3, resv(style=rsvp.Style(0x11)))[Type.ResvErr]) == (6, 0)
    assert error(lsr.hear(3, resv(OpaqueObject(0x63, 1, b"")))[Type.ResvErr]) == (13, 0x6301)
    assert not lsr.hear(3, resv(recorded(address(3, 2), loopback(2))))
    assert not list(lsr.lsps.bindings())


def test_unknown_classes_are_dropped_or_passed_on_by_their_top_bits(lsr):
    dropped, kept = OpaqueObject(0xBE, 1, b"drop"), OpaqueObject(0xFE, 1, b"keep")
    spec = rsvp.ErrorSpec(loopback(4), 24, 5)
    for neighbour, message in [
        (1, path()),
        (3, resv()),
        (3, Message(Type.PathErr, (THROUGH, spec, SENDER))),
        (1, Message(Type.ResvErr, (THROUGH, PHOP, spec, FIXED, ZERO_FLOWSPEC, FILTER))),
        (3, Message(Type.ResvTear, (THROUGH, NHOP, FIXED, FILTER))),
        (1, Message(Type.PathTear, (THROUGH, PHOP, SENDER))),
    ]:
        sent = lsr.hear(neighbour, replace(message, objects=(*message.objects, dropped, kept)))
        assert [packet.via.index for packet in lsr.packets] == [4 - neighbour]
        assert kept in sent[message.type].objects and dropped not in sent[message.type].objects
        assert find(sent[message.type], rsvp.ErrorSpec) == find(message, rsvp.ErrorSpec)
    assert not lsr.lsps.states and not len(lsr.labels)


def test_only_the_right_neighbour_can_tear_down(up):
    assert not up.hear(3, Message(Type.PathTear, (THROUGH, NHOP, SENDER)))
    assert not up.hear(1, Message(Type.ResvTear, (THROUGH, PHOP, FIXED, FILTER)))
    assert not up.hear(3, Message(Type.PathTear, (THROUGH, PHOP, SENDER)))
    assert len(list(up.lsps.bindings())) == 1


def test_refreshes_are_not_passed_on_but_a_path_is_answered(up):
    assert not up.hear(3, resv(), now=1.0)
    assert list(up.hear(1, path(), now=1.0)) == [Type.Resv]


def test_a_retry_that_is_put_off_becomes_an_ordinary_refresh(lsr):
    lsr.hear(1, path())
    assert lsr.lsps.next_retry() < 0.2
    assert not lsr.wait(14.9)
    assert list(lsr.wait(45.1)) == [Type.Path]
    lsr.hear(3, resv(), now=45.2)
    assert lsr.lsps.next_retry() is None


def test_path_state_lives_for_five_and_a_quarter_periods(up):
    up.hear(3, resv(), now=100.0)
    assert Type.PathTear not in up.wait(157.4)
    assert Type.PathTear in up.wait(157.6)
    assert not up.lsps.states and not len(up.labels) and up.lsps.next_deadline() is None


def test_resv_state_lives_for_five_and_a_quarter_periods(up):
    up.hear(1, path(), now=100.0)
    assert Type.ResvTear not in up.wait(157.4)
    assert Type.ResvTear in up.wait(157.6)
    assert up.lsps.states and not list(up.lsps.bindings())


def test_rubbish_is_counted_and_dropped(lsr):
    whole = path().objects
    for missing in range(len(whole)):
        assert not lsr.hear(1, Message(Type.Path, whole[:missing] + whole[missing + 1 :]))
    assert not lsr.hear(1, path(OpaqueObject(0xFE, 1, bytes(65_000))))
    lsr.speaker.receive(b"junk", 1, 0.0)
    assert not lsr.hear(1, Message(Type.Hello))
    assert (lsr.speaker.malformed, lsr.speaker.received) == (len(whole) + 2, {"Hello": 1})


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.booleans(), st.integers(1, 6), st.integers(8, 200), st.binary(max_size=2))
    )
)
def test_damaged_messages_leave_nothing_behind(damage):
    lsr = Bench()
    originals = [path(explicit(HERE, NEXT), recorded(address(1, 2))), resv(recorded(NOWHERE))]
    for is_resv, kind, place, patch in [(False, 1, 8, b""), (True, 2, 8, b""), *damage]:
        data = encode(replace(originals[is_resv], type=kind, checksummed=False))
        place %= len(data)
        lsr.speaker.receive(data[:place] + patch + data[place + len(patch) :], 1 + 2 * is_resv, 0.0)
    lsr.wait(1e8)
    assert lsr.speaker.received.total() + lsr.speaker.malformed == len(damage) + 2
    assert not lsr.lsps.states and not len(lsr.labels)


def test_ciscos_path_and_resv_make_a_transit_lsp(shared_data):
    messages = rsvp_messages(shared_data / "captures/cisco-te-frr_P3-P7.pcap")
    their_path, their_resv = decode(messages[5]), decode(messages[6])
    # We stand in for the captured router, and add a link upstream of it.
    interfaces = [
        LocalInterface("in", 1, (IPv4Interface("192.0.2.2/30"),)),
        LocalInterface("out", 2, (IPv4Interface("172.16.150.10/30"),)),
    ]
    here = LocalNode([A("192.0.2.9")], interfaces, {}.get)
    speaker = Speaker(here, LabelSpace(Random(1)), Random(1))
    route = find(their_path, rsvp.ExplicitRoute)
    changes = {
        rsvp.RsvpHop: rsvp.RsvpHop(NOWHERE),
        rsvp.ExplicitRoute: explicit(ExplicitHop(A("192.0.2.2")), *route.subobjects),
        rsvp.RecordRoute: recorded(NOWHERE),
    }
    objects = tuple(changes.get(type(each), each) for each in their_path.objects)
    speaker.receive(encode(replace(their_path, objects=objects)), 1, 0.0)
    speaker.receive(messages[6], 2, 0.0)
    onward, back = (decode(packet.payload) for packet in speaker.outbox.take())
    assert [o.class_num for o in onward.objects] == [o.class_num for o in their_path.objects]
    assert find(onward, rsvp.ExplicitRoute) == route
    assert find(back, rsvp.Style) == find(their_resv, rsvp.Style)
    assert [b.out_label for b in speaker.lsps.bindings()] == [find(their_resv, rsvp.Label).label]


def standing_in(message):
    """A router that has the first address of a captured Path's route, and a link to the next."""
    first, second, *_ = find(message, rsvp.ExplicitRoute).subobjects
    interfaces = [
        LocalInterface("in", 1, (IPv4Interface((first.address, 30)),)),
        LocalInterface("out", 2, (IPv4Interface("192.0.2.2/30"),)),
    ]
    here = LocalNode([A("192.0.2.9")], interfaces, {second.address: (NOWHERE, 2)}.get)
    return Speaker(here, LabelSpace(Random(1)), Random(1))


@pytest.mark.parametrize(
    ("name", "count"), [("cisco-te-frr_P3-P7.pcap", 6), ("rsvp_session.pcap", 2)]
)
def test_a_transit_router_passes_on_each_captured_path_as_it_came(shared_data, name, count):
    paths = [
        data for data in rsvp_messages(shared_data / "captures" / name) if data[1] == Type.Path
    ]
    assert len(paths) == count
    for data in paths:
        theirs = decode(data)
        speaker = standing_in(theirs)
        speaker.receive(data, 1, 0.0)
        [ours] = (decode(packet.payload) for packet in speaker.outbox.take())
        assert [o.class_num for o in ours.objects] == [o.class_num for o in theirs.objects]
        changed = {a.class_num for a, b in zip(ours.objects, theirs.objects, strict=True) if a != b}
        assert changed <= {3, 13, 20, 21}  # the hop, the ADSPEC's hop count, and the two routes


def test_a_filter_spec_echoes_the_senders_reserved_bits(lsr):
    sent = lsr.hear(1, path(session=TO_HERE, sender=replace(SENDER, reserved=0xBEEF)))
    assert find(sent[Type.Resv], rsvp.FilterSpec).reserved == 0xBEEF


@pytest.mark.parametrize("l3pid", [0x0800, 0x86DD, 0x8847])
def test_an_lsp_may_carry_either_ip_or_labels(lsr, l3pid):
    assert list(lsr.hear(1, path(session=TO_HERE, l3pid=l3pid))) == [Type.Resv]


@pytest.mark.parametrize("rate", ["7fc00000", "7f800000", "bf800000"])
def test_a_rate_that_is_none_is_refused(lsr, rate):
    body = ZERO_TSPEC.body[:12] + bytes.fromhex(rate) + ZERO_TSPEC.body[16:]
    message = Message(Type.Path, (*path().objects[:-1], replace(ZERO_TSPEC, body=body)))
    assert error(lsr.hear(1, message)[Type.PathErr]) == (21, 4)


def test_a_reservation_too_long_to_send_harms_no_other(up):
    route = recorded(*[NOWHERE] * 3900)
    for lsp_id in (2, 3, 4):
        up.hear(1, path(recorded(), sender=replace(SENDER, lsp_id=lsp_id)))
        sent = up.hear(
            3, resv(route, style=rsvp.Style(0x12), sender=replace(FILTER, lsp_id=lsp_id))
        )
    assert not sent and list(up.hear(1, path())) == [Type.Resv]
