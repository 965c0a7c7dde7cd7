"""The frozen values of a valid spec: ranges expanded, defaults filled in, units converted."""

from graftlab.spec.model.experiment import (
    Action,
    Bound,
    Case,
    CaseTable,
    Event,
    Experiment,
    Family,
    Flow,
    Pattern,
    Programs,
    SweepPoint,
    Tool,
    TransportProtocol,
)
from graftlab.spec.model.link_settings import LinkSettings
from graftlab.spec.model.testbed import (
    ConfigFile,
    Link,
    Node,
    Position,
    Role,
    Testbed,
)

__all__ = [
    "Action",
    "Bound",
    "Case",
    "CaseTable",
    "ConfigFile",
    "Event",
    "Experiment",
    "Family",
    "Flow",
    "Link",
    "LinkSettings",
    "Node",
    "Pattern",
    "Position",
    "Programs",
    "Role",
    "SweepPoint",
    "Testbed",
    "Tool",
    "TransportProtocol",
]
