"""Hosts that move."""

from graftlab.lab.backend import Nodes, Site
from graftlab.lab.part import Part
from graftlab.plan.mobility.model import MobilityPlan


def attach(site: Site, nodes: Nodes) -> Part | None:
    if (plan := site.case.extras.get(MobilityPlan)) is None:
        return None
    from graftlab.lab.mobility.part import MobilityPart  # other labs need none of it

    return MobilityPart(site, nodes, plan)
