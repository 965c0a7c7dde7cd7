"""How an owner describes its lab. `graftlab ls --json` prints this unchanged."""

from typing import Literal, TypedDict


class InterfaceEntry(TypedDict):
    node: str
    name: str
    index: int
    addresses: list[str]  # with their prefix lengths


class NodeEntry(TypedDict):
    name: str
    role: str
    address: str | None  # its loopback, or else that of its first interface
    interfaces: list[InterfaceEntry]


class LinkEntry(TypedDict):
    title: str
    name: str | None
    ends: list[InterfaceEntry]
    rate_bps: int | None  # or a trace's mean; this and the delay are from the first end
    delay_s: float
    up: bool  # false while `graftlab link` has it cut


class FlowEntry(TypedDict):
    """One stream. A flow has one for each sender, or for each receiver if each gets a copy."""

    name: str
    delivery: str
    sender: str
    receivers: list[str]
    protocol: str
    address: str
    port: int
    source_port: int | None  # None if any will do


class Description(TypedDict):
    name: str
    state: Literal["starting", "up", "broken"]
    error: str | None  # what broke
    logs: str | None  # the folder with the output of the nodes' `run` commands, if there are any
    warnings: list[str]  # one for each of those that has failed in the background
    pid: int  # the owner's
    started: str
    spec: str
    case: str | None
    backend: str
    nodes: list[NodeEntry]  # nodes, links and flows are empty while the lab starts
    links: list[LinkEntry]
    flows: list[FlowEntry]
