"""Fuzz targets for each codec alone, and for each speaker among its neighbours.

For a speaker an input's first byte says who sends the rest, or how long the clock then runs.
"""

from contextlib import contextmanager
from dataclasses import replace
from itertools import count

from graftlab.features.mobility.protocol import codec as dfp
from graftlab.features.mobility.protocol.lsp import decode_lsp
from graftlab.features.mobility.protocol.relay import Relay
from graftlab.features.mrp.protocol import codec as mrp
from graftlab.features.mrp.protocol.exchange import Exchange
from graftlab.features.mrt import protocol
from graftlab.features.mrt.protocol.igmp import Querier
from graftlab.router.protocols import ldp, rsvp
from graftlab.router.protocols.ldp.discovery import ALL_ROUTERS, DatagramInfo
from graftlab.router.protocols.peer import PeerError
from tests.features.mobility.area import FakeArea
from tests.features.mrp.world import World
from tests.features.mrt.world import GROUP
from tests.fuzz import samples
from tests.fuzz.damage import Session, Target
from tests.ldp.network import index, lsr_id

_LIFE = 25  # inputs, after which a network is made anew


def _codec(seeds, repair, decode, encode=None):
    def understood(data):
        try:
            message = decode(data)
        except PeerError:
            return False
        assert encode is None or decode(encode(message)) == message
        return True

    @contextmanager
    def opened(shared):
        yield Session(list(seeds(shared)), lambda data: understood(data) | understood(repair(data)))

    return Target(opened, "router")


def _speaker(seeds, make, hear):
    @contextmanager
    def opened(_shared):
        turns, world = count(), None

        def take(data):
            nonlocal world
            world = world if next(turns) % _LIFE else make()
            return bool(data) and hear(world, data[0], data[1:])

        yield Session([bytes([first]) + rest for first, rest in seeds()], take)

    return Target(opened, "router")


def _rsvp_seeds(shared):
    return [
        *(each.packet.payload for each in samples.rsvp_packets()),
        *samples.captured(shared, 46),
    ]


def _ldp_seeds(shared):
    theirs = (*samples.captured(shared, 6, 646), *samples.captured(shared, 17, 646))
    return [*(data for _, data in samples.ldp_pdus()), *theirs]


def _hear_rsvp(net, first, data):
    packets = samples.rsvp_packets()
    sent, speaker = packets[first % len(packets)], net.routers[2].rsvp
    before = speaker.malformed
    ends = sent.packet.source, sent.packet.destination
    speaker.receive(samples.repair_rsvp(data), sent.router, net.now, *ends)
    understood = speaker.malformed == before
    net.settle(2)
    net.run(0.01)
    net.show(2)
    return understood


def _ldp_network(modes=count()):  # noqa: B008 (each network has the next mix of modes)
    bits = next(modes)
    names = ("on_demand", "ordered", "conservative", "loop_detection")
    return samples.ldp_network(**{name: bool(bits >> n & 1) for n, name in enumerate(names)})


def hear_ldp(net, first, data):
    """An odd first byte makes it a datagram. The sender is a, and b hears it."""
    speaker, data = net["b"], samples.repair_ldp(data[:4] + lsr_id("a").packed + data[8:])
    before = speaker.malformed
    if first % 2:
        speaker.hear(data, DatagramInfo(lsr_id("a"), ALL_ROUTERS[4], index("a", "b")), net.now)
    elif session := speaker.sessions.by_peer.get(lsr_id("a")):
        speaker.receive(session, data, net.now)
    understood = speaker.malformed == before
    net.run(0.01 if understood else 1)
    list(speaker.lsps.bindings())
    return understood


def _mrp_messages(data):
    return [each for each in ldp.decode(data).messages if each.type in Exchange.types]


def _decode_mrp(data):
    facts = list(filter(None, map(mrp.decode, _mrp_messages(data))))
    assert facts == [mrp.decode(mrp.encode(each)) for each in facts]


def _hear_mrp(world, first, data):
    pairs = sorted(world.pipes)
    near, far = pairs[first % len(pairs)]
    try:
        for message in _mrp_messages(samples.repair_ldp(data)):
            world[far].exchange.receive(world.sessions[near].lsr.id, message, 0)
    except PeerError:
        return False
    world.settle().table(far)
    return True


def _hear_mrt(world, first, data):
    packets = samples.mrt_packets()
    sender, name, packet = packets[first % len(packets)]
    ports, speaker = world.ports[name], world.speakers[name]
    port = next((n for n, (_, peer) in ports.items() if peer == sender), min(ports))
    before = speaker.malformed
    speaker.receive(samples.repair_igmp(data), packet.source, packet.destination, port, world.now)
    understood = speaker.malformed == before
    world._settle(name)
    world.run(0.05)
    if name[0] != "h":
        world.table(name)
    return understood


def _mrt_seeds():
    """Also yields each frame with later numbers, or it would be taken for an old one."""
    for place, (*_, packet) in enumerate(samples.mrt_packets()):
        yield place, protocol.encode(message := packet.message)
        for step in (1, 2, 3) if getattr(message, "signal", None) else ():
            yield place, protocol.encode(replace(message, number=message.number + step))


def _querier():
    querier = Querier()
    querier.serve([GROUP], 0)
    return querier, count()


def _hear_igmp(world, first, data):
    querier, ticks = world
    before, now = querier.malformed, next(ticks) / 20 + first
    querier.receive(samples.repair_igmp(data), now)
    querier.advance(now)
    return querier.malformed == before


def _dfp_area():
    area = FakeArea(caching=True, interception=True)
    for host, router in ((1, 1), (2, 2), (1, 5)):
        area.move(host, router)
    area.delay_of = lambda pdu: None  # the area could not route what a stranger makes it say
    return area


def _hear_dfp(area, first, data):
    """From 128 on, the first byte makes it an LSP of IS-IS."""
    registry = area.routers[1 + first % 5]
    try:
        if first >= 128:
            registry.hear(decode_lsp(data), area.now)
        else:
            onward = Relay(registry, 1500).receive(dfp.decode(samples.repair_ip(data)), area.now)
            if isinstance(onward, dfp.Pdu):
                dfp.encode(onward)
    except PeerError:
        return False
    for pdu in registry.outbox:
        dfp.encode(pdu)
    area.run(0.1)
    return True


def _dfp_seeds():
    yield from ((router, each) for router in range(5) for each in samples.dfp_packets())
    yield from ((router, samples.ISIS_LSP) for router in range(128, 148))


TARGETS = {
    "rsvp-codec": _codec(_rsvp_seeds, samples.repair_rsvp, rsvp.decode, rsvp.encode),
    "ldp-codec": _codec(_ldp_seeds, samples.repair_ldp, ldp.decode, ldp.encode),
    "mrp-codec": _codec(lambda _: samples.mrp_pdus(), samples.repair_ldp, _decode_mrp),
    "mrt-codec": _codec(
        lambda _: samples.mrt_messages(), samples.repair_igmp, protocol.decode, protocol.encode
    ),
    "dfp-codec": _codec(lambda _: samples.dfp_packets(), samples.repair_ip, dfp.decode),
    "isis-codec": _codec(lambda _: [samples.ISIS_LSP], bytes, decode_lsp),
    "rsvp-speaker": _speaker(
        lambda: enumerate(each.packet.payload for each in samples.rsvp_packets()),
        samples.rsvp_network,
        _hear_rsvp,
    ),
    "ldp-speaker": _speaker(samples.ldp_pdus, _ldp_network, hear_ldp),
    "mrp-speaker": _speaker(
        lambda: ((pair, each) for pair in range(8) for each in samples.mrp_pdus()),
        lambda: World(samples.mrp_plan()).settle(),
        _hear_mrp,
    ),
    "mrt-speaker": _speaker(_mrt_seeds, samples.mrt_world, _hear_mrt),
    "igmp-querier": _speaker(
        lambda: ((0, each) for each in samples.igmp_messages()), _querier, _hear_igmp
    ),
    "dfp-speaker": _speaker(_dfp_seeds, _dfp_area, _hear_dfp),
}
