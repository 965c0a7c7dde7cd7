"""RFC 4875's part of a lab. It is loaded only for trees that may change."""

from graftlab.lab.backend import Nodes, Site
from graftlab.lab.part import Part
from graftlab.plan.p2mp_lsps import P2mpLsp


def attach(site: Site, nodes: Nodes) -> Part | None:
    trees = site.case.extras.all(P2mpLsp)
    if not (trees and (site.case.spec.events or site.live) and site.share.leads):
        return None
    from graftlab.lab.rfc4875.part import HeadEndPart

    return HeadEndPart(site, trees)
