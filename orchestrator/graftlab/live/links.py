"""Cuts, mends and reshapes a live lab's links, as events do in a measured one."""

import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

from graftlab.errors import Location, SpecError
from graftlab.lab.engines import MOST_BYPASSED
from graftlab.lab.lab import Lab
from graftlab.lab.nodes.sysctls import ask_for_ecn
from graftlab.linux.netlink import Netlink, requests
from graftlab.linux.netns import entered
from graftlab.live.description import LinkEntry
from graftlab.live.plan import rate_shown
from graftlab.measure.events import play_event
from graftlab.plan.model import Hop
from graftlab.spec.model import Action, Event
from graftlab.spec.model.actions import LinkDown, LinkUp, SetLink
from graftlab.spec.parse.link_changes import parse_change

_WHERE = Location("link")


def set_links(
    lab: Lab,
    entries: Sequence[LinkEntry],
    links: Sequence[int],
    first: str,
    state: str | None,
    keys: Mapping[str, Any],
) -> None:
    """`keys` are as a spec writes them, for the way from `first`. `entries` are kept up to date."""
    specs = lab.network.spec.links
    a, b = specs[links[0]].ends
    picked = tuple(links), (a, b) if a == first else (b, a), None
    for node in (a, b):  # so that the lab follows their carriers
        lab.admit_user(node)
    if keys:
        change = SetLink(*picked, *parse_change(f"{k}={json.dumps(v)}" for k, v in keys.items()))
        for link in links:
            _check(lab, link, change)
        if change.settings.ecn or change.reverse.ecn:
            ask_for_ecn(lab.namespaces.values())
        _play(lab, change)
        for link in links:
            now = lab.emulator.settings(Hop(link, 0))
            entries[link].update({"rate_bps": rate_shown(now), "delay_s": now.delay_ns / 1e9})
    for link in links if state else ():
        action = (LinkUp if state == "up" else LinkDown)((link,), *picked[1:])
        if link in lab.engines.changing:
            _play(lab, action)
        else:
            _switch_plain_link(lab, action)
        entries[link]["up"] = state == "up"


def _check(lab: Lab, link: int, change: SetLink) -> None:
    title = lab.network.links[link].title
    if link not in lab.engines.changing:
        raise SpecError.at(
            _WHERE,
            f"{title} is a plain cable, as the lab has over {MOST_BYPASSED} unshaped links; to "
            "reshape it, first give it a setting in the spec, such as delay: 1us",
        )
    ways = change.applied_to(lab.emulator.settings(Hop(link, 0))).ways
    given = change.settings, change.reverse
    if any(each.aqm for each in given) and not any(w.aqm and w.mean_rate_bps for w in ways):
        raise SpecError.at(_WHERE, f"aqm has no effect on {title}, where nothing waits; add a rate")
    if any(each.ecn for each in given) and not any(way.ecn and way.aqm for way in ways):
        raise SpecError.at(_WHERE, "ecn has no effect without aqm; add aqm=codel")


def _play(lab: Lab, action: Action) -> None:
    play_event(lab, Event(0, action, _WHERE), lab.clock.now_ns())


def _switch_plain_link(lab: Lab, action: LinkUp | LinkDown) -> None:
    """A plain veth pair loses its carrier only if one of its ends is set down."""
    end, event = lab.network.links[action.links[0]].interfaces[0], Event(0, action, _WHERE)
    change = requests.link_up if isinstance(action, LinkUp) else requests.link_down
    for hook in lab.hooks:
        hook.before(event)
    with entered(lab.namespaces[end.node]), closing(Netlink()) as kernel:
        kernel.change(change(end.index))
    for hook in lab.hooks:
        hook.handle(event)
