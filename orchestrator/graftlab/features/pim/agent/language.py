"""PIM's statements."""

from collections.abc import Sequence
from functools import partial

from graftlab.errors import SpecError
from graftlab.features.pim.protocol.settings import InterfaceSettings, Settings, SourceSettings
from graftlab.router.config.grammar import Grammar, ObjectSettings, Statement, objects
from graftlab.router.config.groups import routed_group
from graftlab.router.config.hints import no_interface
from graftlab.router.config.values import number

INTERFACE, SOURCE, SSM_MAP = "ip pim interface", "ip pim source", "ip pim ssm-map"
LONGEST_DELAY_MS = (1 << 15) - 1

GRAMMAR = Grammar(
    "pim",
    {
        "ip pim": ("ip pim", {"join-interval": "join-interval SECONDS"}),
        INTERFACE: (
            "ip pim interface NAME",
            {
                "enable": "enable",
                "igmp": "igmp",
                "point-to-point": "point-to-point",
                "dr-priority": "dr-priority PRIORITY",
                "hello-interval": "hello-interval SECONDS",
                "propagation-delay": "propagation-delay MILLISECONDS",
                "override-interval": "override-interval MILLISECONDS",
                "query-interval": "query-interval SECONDS",
            },
        ),
        SOURCE: ("ip pim source ADDRESS", {"via": "via ADDRESS", "metric": "metric METRIC"}),
        SSM_MAP: ("ip pim ssm-map GROUP", {"source": "source ADDRESS"}),
    },
    values={
        "GROUP": partial(routed_group, "232.1.0.1"),
        "PRIORITY": partial(number, "a DR priority", range(1 << 32)),
        "METRIC": partial(number, "a metric", range((1 << 32) - 1)),
        "MILLISECONDS": partial(number, "a delay in milliseconds", range(LONGEST_DELAY_MS + 1)),
    },
    lists=frozenset({(SSM_MAP, "source")}),
    topics={
        "pim-interfaces": "each interface that runs PIM, with its designated router",
        "pim-neighbours": "each PIM neighbour, with what its Hello said",
        "pim-channels": "each source and group, with its incoming and outgoing interfaces",
        "pim-asserts": "each Assert that this router has won or lost",
        "igmp-members": "the hosts that have joined each source and group",
    },
)


def check_interfaces(statements: Sequence[Statement], names: Sequence[str]) -> None:
    for each in statements:
        if each.kind == INTERFACE and each.key not in names:
            raise SpecError.at(each.where, no_interface(each.key, names))


def read(statements: Sequence[Statement], indexes: dict[str, int], most_channels: int) -> Settings:
    """`indexes` has each of the router's interfaces. Raises SpecError if another is named."""
    check_interfaces(statements, list(indexes))
    interfaces, sources = objects(statements, INTERFACE), objects(statements, SOURCE)
    return Settings(
        {indexes[name]: _interface(each) for name, each in interfaces.items() if "enable" in each},
        {a: SourceSettings(each.one("via"), each.one("metric", 0)) for a, each in sources.items()},
        {group: each.all("source") for group, each in objects(statements, SSM_MAP).items()},
        ObjectSettings(statements).one("join-interval", Settings.join_s),
        most_channels,
    )


def _interface(given: ObjectSettings) -> InterfaceSettings:
    default = InterfaceSettings()
    return InterfaceSettings(
        "point-to-point" in given,
        "igmp" in given,
        given.one("dr-priority", default.dr_priority),
        given.one("hello-interval", default.hello_s),
        given.one("propagation-delay", default.propagation_ms),
        given.one("override-interval", default.override_ms),
        given.one("query-interval", default.query_s),
    )
