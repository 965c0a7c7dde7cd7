"""Turns a valid spec into a frozen plan. Nothing here touches the host."""

from graftlab.plan.case import CasePlan
from graftlab.plan.experiment import Plan, plan_experiment, reseeded
from graftlab.plan.loading import load
from graftlab.plan.model import (
    LABEL_ROOM,
    Hop,
    InterfacePlan,
    LinkPlan,
    NodePlan,
    NodeSetup,
    PlannedRoute,
    Prediction,
    Stream,
)
from graftlab.plan.network.network import Network, plan_network

__all__ = [
    "LABEL_ROOM",
    "CasePlan",
    "Hop",
    "InterfacePlan",
    "LinkPlan",
    "Network",
    "NodePlan",
    "NodeSetup",
    "Plan",
    "PlannedRoute",
    "Prediction",
    "Stream",
    "load",
    "plan_experiment",
    "plan_network",
    "reseeded",
]
