"""MRT's part of a lab. It is loaded only for a case that has a group."""

from graftlab.lab.backend import Nodes, Site
from graftlab.lab.part import Part
from graftlab.plan.mrt.model import GroupPlan


def attach(site: Site, nodes: Nodes) -> Part | None:
    if not (groups := site.case.extras.all(GroupPlan)):
        return None
    from graftlab.lab.mrt.part import MrtPart

    return MrtPart(site, nodes, groups)
