"""The rows of mLDP's `show` topics."""

from collections import Counter
from collections.abc import Iterator

from graftlab.features.mldp.protocol.codec import MBB_CAPABILITY, P2MP_CAPABILITY, P2mpFec
from graftlab.features.mldp.protocol.speaker import MldpSpeaker
from graftlab.router.agent.service import Row
from graftlab.router.protocols.ldp.speaker import Speaker


def lsps(mldp: MldpSpeaker) -> Iterator[Row]:
    """Gives the columns that all protocols' LSPs have."""
    for fec, lsp in mldp.lsps.items():
        yield {
            "protocol": "mldp",
            "role": lsp.role,
            "source": fec.root,
            "destination": None,
            "tunnel": None,
            "lsp_id": fec.lsp_id,
            "up": lsp.is_up,
            "in_label": lsp.active and lsp.active.label,
            "out_label": None,
            "route": (),
            "reason": why_down(mldp, fec),
        }


def p2mp_lsps(mldp: MldpSpeaker) -> Iterator[Row]:
    for fec, lsp in mldp.lsps.items():
        yield {
            "root": fec.root,
            "lsp": fec.name,
            "role": lsp.role,
            "up": lsp.is_up,
            "upstream": lsp.active and lsp.active.peer,
            "in_label": lsp.active and lsp.active.label,
            "moving_to": lsp.inactive and lsp.inactive.peer,
            "downstream": list(lsp.branches),
            "out_labels": list(lsp.branches.values()),
            "receivers": lsp.receivers,
        }


def neighbours(ldp: Speaker, mldp: MldpSpeaker) -> Iterator[Row]:
    upstream = Counter(lsp.active.peer for lsp in mldp.lsps.values() if lsp.active)
    downstream = Counter(peer for lsp in mldp.lsps.values() for peer in lsp.branches)
    for peer in sorted(ldp.lsps.peers):
        yield {
            "neighbour": peer,
            "p2mp": ldp.has_capability(peer, P2MP_CAPABILITY),
            "make_before_break": ldp.has_capability(peer, MBB_CAPABILITY),
            "lsps_from": upstream[peer],
            "lsps_to": downstream[peer],
        }


def why_down(mldp: MldpSpeaker, fec: P2mpFec) -> str | None:
    lsp = mldp.lsps[fec]
    if lsp.is_up:
        return None
    if lsp.active:
        return f"{lsp.active.peer} has not yet said that it reaches the root"
    if not (next_hop := mldp.next_hop(fec.root)):
        return "no route to the root leads to a peer that speaks mLDP"
    if not lsp.has_use_for(next_hop):
        return "only its upstream LSR has asked for it"
    return "no label is free, or the upstream LSR has released it"
