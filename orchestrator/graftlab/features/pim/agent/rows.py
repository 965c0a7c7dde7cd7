"""The rows of PIM's `show` topics."""

from collections.abc import Callable, Iterator, Mapping

from graftlab.features.pim.protocol.speaker import Speaker
from graftlab.router.agent.service import Row

Names = Mapping[int, str]  # of the router's interfaces, by index


def _interfaces(speaker: Speaker, names: Names) -> Iterator[Row]:
    for index, each in sorted(speaker.interfaces.items()):
        members, delays = speaker.members.get(index), each.delays()
        yield {
            "interface": names[index],
            "address": each.address,
            "neighbours": len(each.neighbours),
            "dr": each.dr,
            "querier": members and members.querier,
            "propagation_ms": delays.propagation_ms,
            "override_ms": delays.override_ms,
        }


def _neighbours(speaker: Speaker, names: Names) -> Iterator[Row]:
    for index, interface in sorted(speaker.interfaces.items()):
        for address, each in sorted(interface.neighbours.items()):
            yield {
                "interface": names[index],
                "address": address,
                "dr_priority": each.dr_priority,
                "generation_id": each.generation_id,
                "holdtime_s": each.holdtime_s,
            }


def _channels(speaker: Speaker, names: Names) -> Iterator[Row]:
    for channel, entry in sorted(speaker.channels.entries.items()):
        yield {
            **channel._asdict(),
            "state": entry.upstream.name.lower().replace("_", "-"),
            "incoming": names.get(entry.incoming or 0),
            "upstream": entry.joined_to and entry.joined_to.address,
            "outgoing": [names[each] for each in entry.forwarding().outgoing],
        }


def _asserts(speaker: Speaker, names: Names) -> Iterator[Row]:
    for channel, entry in sorted(speaker.channels.entries.items()):
        for index, winner in sorted(entry.winners.items()):
            yield {
                **channel._asdict(),
                "interface": names[index],
                "state": entry.role(index).name.lower(),
                "winner": winner.address,
                "preference": winner.preference,
                "metric": winner.metric,
            }


def _members(speaker: Speaker, names: Names) -> Iterator[Row]:
    for index, members in sorted(speaker.members.items()):
        for channel, hosts in sorted(members.hosts.items()):
            yield {"interface": names[index], **channel._asdict(), "hosts": sorted(hosts)}


TOPICS: Mapping[str, Callable[[Speaker, Names], Iterator[Row]]] = {
    "pim-interfaces": _interfaces,
    "pim-neighbours": _neighbours,
    "pim-channels": _channels,
    "pim-asserts": _asserts,
    "igmp-members": _members,
}
