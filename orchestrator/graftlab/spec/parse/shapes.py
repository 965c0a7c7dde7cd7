"""The keys of a spec file's mappings. The JSON Schemas are generated from them.

A "shape" holds a mapping as it was written, before defaults are applied and names are looked up.
Each class's docstring and each key's description appear in the manual and in users' editors.
"""

from typing import TYPE_CHECKING, Annotated

from graftlab.spec import limits
from graftlab.spec.model import Role
from graftlab.spec.parse import fields
from graftlab.spec.parse.configs import ConfigShape
from graftlab.spec.parse.expect import ExpectShape
from graftlab.spec.parse.fields import IS_LIST, IS_MAPPING, integer, words
from graftlab.spec.parse.figure import FigureShape
from graftlab.spec.parse.keys.groups import Level
from graftlab.spec.parse.keys.levels import keys_at
from graftlab.spec.parse.link_settings import SettingsShape
from graftlab.spec.parse.replays import ReplayShape
from graftlab.spec.parse.section import Section, key

if TYPE_CHECKING:  # the grouped keys are typed only in the modules that declare them
    TestbedKeys = Section
    NodeKeys = Section
    LinkKeys = Section
    CaseKeys = Section
    FlowKeys = Section
    EventKeys = Section
else:
    TestbedKeys, NodeKeys, LinkKeys, CaseKeys, FlowKeys, EventKeys = map(keys_at, Level)


class PositionShape(Section):
    """A place on the globe, by lat and lon, or on a plane, by x and y."""

    noun = "a position"

    lat: Annotated[float, fields.number(-90, 90)] | None = key("Degrees north.")
    lon: Annotated[float, fields.number(-180, 180)] | None = key("Degrees east.")
    x: Annotated[float, fields.number(-1e12, 1e12)] | None = key("The distance to the right.")
    y: Annotated[float, fields.number(-1e12, 1e12)] | None = key("The distance upwards.")


class NodeShape(NodeKeys):
    """A node, written as its role alone or as a mapping."""

    noun = "a node"
    required = ("role",)
    short_form = "role", {"enum": [role.value for role in Role]}

    role: fields.RoleName | None = key("What the node does.")
    loopback: fields.UnicastAddress | None = key("Its loopback address. Routers always get one.")
    forwarding_delay: fields.LinkDelay | None = key(
        "The time that it adds to each packet that it forwards. Default: 0."
    )
    control_delay: fields.LinkDelay | None = key(
        "The time that it adds to each control message that it handles. Default: 0."
    )
    config: ConfigShape | None = key("Router configuration, added to the generated one.")
    image: fields.Name | None = key("A Docker image to use in place of the generated one.")
    run: fields.Commands | None = key("Shell commands to run on the node as root, after setup.")
    roles: fields.Names | None = key("Ansible roles of your own, from roles/ beside this file.")
    private: fields.Names | None = key("Folders that it has to itself, such as /tmp.")
    position: PositionShape | None = key("Where maps draw it.")


class ReverseShape(SettingsShape, LinkKeys):
    """Settings for the way from a link's second end to its first. The others are as the link's."""

    noun = "reverse"

    metric: Annotated[int, integer(1, limits.METRIC)] | None = key("The routing cost. Default: 1.")


class LinkDefaultsShape(ReverseShape):
    """Settings for each link that does not give its own."""

    noun = "link_defaults"

    mtu: Annotated[int, integer(576, limits.MTU)] | None = key(
        "The longest IP packet in bytes, not counting MPLS labels. Default: 1500."
    )
    reverse: ReverseShape | None = key("What differs on the way from the second end to the first.")


class LinkShape(LinkDefaultsShape):
    """A link, written as its two ends alone or as a mapping."""

    noun = "a link"
    required = ("ends",)
    short_form = "ends", fields.ENDS

    ends: fields.Ends | None = key(
        "The two nodes. A range is linked to one node, or pair by pair to another range."
    )
    name: fields.Name | None = key("A name that tells this link from parallel ones.")
    subnet: fields.Subnet | None = key("The link's IPv4 subnet. Default: automatic.")
    addresses: fields.EndAddresses | None = key(
        "Each end's address, as in [10.1.2.1/24, 10.1.2.7/24]. Default: automatic."
    )


class TestbedShape(TestbedKeys):
    """A graftlab testbed: the nodes of a network and the links between them."""

    noun = "a testbed"
    required = ("nodes",)
    is_whole_file = True

    name: fields.SpecName | None = key("Its name. Default: the file's, without the extension.")
    description: fields.Paragraph | None = key("A description of the network.")
    routing: Annotated[str, words("choices", "auto", "static", "ospf", "isis")] | None = key(
        "Where IP routes come from. Default: auto."
    )
    forwarding: Annotated[str, words("choices", "auto", "ebpf", "kernel")] | None = key(
        "What forwards MPLS packets. Default: auto."
    )
    reroute_after: fields.LinkDelay | None = key(
        "Static routes follow a failure or a repair after this time. Default: they stay."
    )
    ecmp: fields.Switch | None = key("true shares IP flows among equal paths. Default: false.")
    link_defaults: LinkDefaultsShape | None = key("Settings for links that lack their own.")
    nodes: Annotated[dict[fields.NameKey, NodeShape], IS_MAPPING] | None = key(
        "Each node's name, or a range such as s1..s5, with its role."
    )
    links: Annotated[list[LinkShape], IS_LIST] | None = key("The links between the nodes.")


class FlowDefaultsShape(FlowKeys):
    """Settings for each flow that does not give its own."""

    noun = "flow_defaults"

    from_: fields.Names | None = key("The sending host, or one for each receiver.", alias="from")
    to: fields.Names | None = key("The receiving hosts: a name, a range or a list of them.")
    members: fields.Names | None = key("Hosts that all send to each other. Replaces from and to.")
    delivery: fields.Scheme | None = key("How packets reach the receivers. It has no default.")
    profile: Annotated[str, words("profiles", *fields.PROFILES)] | None = key(
        "A preset rate and size: dvts is 30Mbit/s and 1492 bytes."
    )
    rate: fields.FlowRate | None = key("Each stream's mean IP rate. Optional for TCP and commands.")
    size: Annotated[int, integer(46, limits.MTU)] | None = key(
        "The length of each IP packet, in bytes. Default: 1492."
    )
    pattern: fields.PatternName | None = key("How packets are spaced. Default: constant.")
    on: fields.Span | None = key("The length of a burst, for pattern onoff.")
    off: fields.Span | None = key("The pause between bursts, for pattern onoff.")
    replay: ReplayShape | None = key("A capture whose sizes and times replace rate and size.")
    address: fields.Address | None = key("The packets' destination. Default: automatic.")
    port: fields.Port | None = key("The destination port. Default: automatic.")
    source_port: fields.Port | None = key("The source port. Default: automatic.")
    dscp: fields.Dscp | None = key("The packets' DSCP. Default: 0.")
    grafts: fields.Names | None = key("The routers that replicate. Default: computed.")
    protocol: fields.TransportName | None = key(
        "The transport protocol. tcp needs `tool: iperf3`. Default: udp."
    )
    family: fields.FamilyName | None = key("The packets' address family. Default: ipv4.")
    tool: fields.ToolName | None = key("What sends and measures the traffic. Default: probe.")
    start: fields.Moment | None = key("When it begins: a time, or a percentage of the duration.")
    stop: fields.Moment | None = key("When it ends. Default: at the end of the duration.")
    congestion: fields.Name | None = key("TCP's congestion control, such as bbr. Default: cubic.")
    send: fields.Verbatim | None = key("With tool command: the shell command on the sender.")
    receive: fields.Verbatim | None = key("With tool command: the one on each receiver.")
    env: Annotated[dict[fields.NameKey, fields.Value], IS_MAPPING] | None = key(
        "With tool command: environment variables for send and receive."
    )
    count: Annotated[int, integer(1, limits.FLOWS.most)] | None = key(
        "Makes this many such flows, named NAME-1, NAME-2 and so on. Each tree has its own group."
    )
    background: fields.Switch | None = key("true omits it from the case's results. Default: false.")
    expect: ExpectShape | None = key("Bounds on this flow's results.")


class FlowShape(FlowDefaultsShape):
    """Traffic from one or more senders to their receivers."""

    noun = "a flow"

    name: fields.Name | None = key("A name unique in the case. Default: flow1, flow2, ...")


class PublishedShape(Section):
    """Figures from another source to print beside the results, by column of summary.csv."""

    noun = "published"

    sent: fields.Figure | None = key("The number of packets sent.")
    expected: fields.Figure | None = key("The number of deliveries that were due.")
    received: fields.Figure | None = key("The number of deliveries that arrived.")
    loss_pct: fields.Figure | None = key("Loss, in per cent.")
    delay_mean_ms: fields.Figure | None = key("Mean delay, in milliseconds.")
    delay_min_ms: fields.Figure | None = key("Minimum delay, in milliseconds.")
    delay_p50_ms: fields.Figure | None = key("Median delay, in milliseconds.")
    delay_p99_ms: fields.Figure | None = key("The 99th percentile of delay, in milliseconds.")
    delay_max_ms: fields.Figure | None = key("Maximum delay, in milliseconds.")
    jitter_ms: fields.Figure | None = key("Jitter, in milliseconds.")


class EventShape(EventKeys):
    """Something that happens while traffic runs. It has a time, `at`, and one action."""

    noun = "an event"
    required = ("at",)

    at: fields.Moment | None = key("A time after traffic starts, or a percentage of the duration.")


class CaseShape(CaseKeys):
    """One measurement. Each case runs on a freshly built network."""

    noun = "a case"
    required = ("flows",)

    description: fields.Paragraph | None = key("What this case shows.")
    flows: Annotated[list[FlowShape], IS_LIST] | None = key("The flows, all sent at once.")
    events: Annotated[list[EventShape], IS_LIST] | None = key("What happens while they run.")
    expect: ExpectShape | None = key("Bounds on the case's results.")
    published: PublishedShape | None = key("Figures from another source, to print beside these.")


class TableShape(Section):
    """A table of results, in which these cases are printed together."""

    noun = "a table"
    required = ("title", "cases")

    title: fields.Paragraph | None = key("The table's heading.")
    cases: fields.Names | None = key("The names of its cases, in order.")


class SearchShape(Section):
    """A search for the greatest value of one key at which each case still meets its expect."""

    noun = "search"
    required = ("key",)

    key_: fields.Name | None = key("The dotted key, such as flow_defaults.rate.", alias="key")
    from_: fields.Name | None = key(
        "The least value: a rate, a time, a percentage, a whole number or a host.", alias="from"
    )
    to: fields.Name | None = key("The greatest value. For hosts, a range such as r1..r64.")
    within: fields.Name | None = key(
        "How close the answer must be: a percentage of it, or an amount. Default: 1%, but whole "
        "numbers and hosts are exact."
    )
    values: Annotated[object, fields.custom(lambda value: value, {"type": "array"})] | None = key(
        "The values to search among, in rising order. Replaces from, to and within."
    )


class ExperimentShape(CaseKeys):
    """A graftlab experiment: what to measure on a testbed."""

    noun = "an experiment"
    required = ("testbed", "cases")
    is_whole_file = True

    name: fields.SpecName | None = key("Its name. Default: the file's, without the extension.")
    description: fields.Paragraph | None = key("What this experiment shows.")
    testbed: TestbedShape | None = key("A testbed's name, its path from this file, or its keys.")
    duration: fields.Span | None = key("How long each case sends traffic. Default: 10s.")
    seed: Annotated[int, integer(0, 2**63 - 1)] | None = key(
        "The seed of every random choice. Default: 1."
    )
    clock: Annotated[str, words("clocks", "auto", "real", "virtual")] | None = key(
        "The time that the network runs in. auto is real time, and goes over to virtual time if "
        "the host cannot keep up. Default: auto."
    )
    repeat: Annotated[int, integer(1, limits.REPEATS)] | None = key(
        "How many times each case is run. Default: 1."
    )
    sweep: fields.Sweep | None = key("Runs each case at several values: maps dotted keys to lists.")
    search: SearchShape | None = key("Finds the greatest value of a key that meets expect.")
    labels: Annotated[dict[fields.NameKey, fields.Name], IS_MAPPING] | None = key(
        "What plots call a swept or searched key, a case, or a column such as loss_pct."
    )
    figure: FigureShape | None = key("What the report's first figure shows.")
    flow_defaults: FlowDefaultsShape | None = key("Settings for flows that lack their own.")
    reference: fields.Paragraph | None = key("Where the published figures come from.")
    tables: Annotated[list[TableShape], IS_LIST] | None = key("Groups cases into tables.")
    cases: Annotated[dict[fields.NameKey, CaseShape], IS_MAPPING] | None = key(
        "The cases, by name."
    )
