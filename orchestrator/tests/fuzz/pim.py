"""Fuzz targets for PIM's codec, and for a router that hears PIM and IGMP on a LAN."""

from functools import cache

from graftlab.features.pim.agent import rows
from graftlab.features.pim.protocol import codec
from graftlab.features.pim.protocol.outbox import IGMP, PIM
from tests.features.pim.test_lans import contested
from tests.features.pim.test_wire import MESSAGES, summed
from tests.features.pim.world import World
from tests.fuzz.protocols import _codec, _speaker
from tests.fuzz.samples import repair_igmp

_PROTOCOLS = PIM, IGMP


@cache
def _messages(protocol):
    world = contested()
    world.send_data()
    sent = (each.payload for each in world.leave("x").run(2).log if each.protocol == protocol)
    return list(dict.fromkeys(sent))


def _codec_seeds(_shared):
    version_1 = summed("1404 10000000 ef7b7b7b ffffffff 01010101 0000010e")
    return [*_messages(PIM), *map(summed, MESSAGES), version_1]


def _speaker_seeds():
    return ((first, each) for first in range(8) for each in _messages(_PROTOCOLS[first % 2]))


def _world():
    return World("sA", "AB", "AC", "BCDx", "Dy").join("xy").run(1)


def _hear(world, first, data):
    """B hears it. The first byte gives the protocol, the sender, and how long the clock runs."""
    speaker, sender = world.routers["B"], world.address("CDx"[first // 2 % 3], 4)
    before = speaker.malformed
    speaker.receive(_PROTOCOLS[first % 2], repair_igmp(data), sender, 4, world.now)
    world.run(0.01 + first // 8).send_data()
    for topic in rows.TOPICS.values():
        list(topic(speaker, {2: "eth2", 4: "eth4"}))
    return speaker.malformed == before


TARGETS = {
    "pim-codec": _codec(_codec_seeds, repair_igmp, codec.decode, codec.encode),
    "pim-speaker": _speaker(_speaker_seeds, _world, _hear),
}
