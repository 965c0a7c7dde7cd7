"""Formats a live lab's description as tables and sentences."""

from collections.abc import Iterable, Iterator, Sequence

from graftlab.live.description import Description, FlowEntry, InterfaceEntry, LinkEntry
from graftlab.results.text_table import Line, TextTable
from graftlab.spec.units import format_rate, format_time


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> TextTable:
    lines = (Line(tuple("" if cell is None else str(cell) for cell in row)) for row in rows)
    return TextTable(title, tuple(header), (False,) * len(header), tuple(lines))


def labs_table(labs: Sequence[Description]) -> TextTable:
    keys = ("name", "state", "spec", "case", "backend", "pid", "started")
    return _table("Labs", keys, ([lab.get(key) for key in keys] for lab in labs))


def _end(interface: InterfaceEntry) -> str:
    return " ".join((interface["node"], interface["name"], *interface["addresses"][:1]))


def _link_row(link: LinkEntry) -> tuple[str | None, ...]:
    rate = format_rate(link["rate_bps"]) if link["rate_bps"] else None
    delay = format_time(link["delay_s"] * 1e9) if link["delay_s"] else None
    state = "up" if link.get("up", True) else "down"  # an owner of an earlier release does not say
    return (link["name"] or link["title"], *map(_end, link["ends"]), rate, delay, state)


def _flow_row(flow: FlowEntry) -> tuple[str, ...]:
    return (
        *(flow["name"], flow["delivery"], flow["sender"], ", ".join(flow["receivers"])),
        *(flow["address"], f"{flow['port']}/{flow['protocol']}", str(flow["source_port"] or "any")),
    )


def links_table(links: Iterable[LinkEntry]) -> TextTable:
    return _table("Links", ("link", "end", "end", "rate", "delay", "state"), map(_link_row, links))


def content_tables(lab: Description) -> Iterator[TextTable]:
    if nodes := [(node["name"], node["role"], node["address"]) for node in lab["nodes"]]:
        yield _table("Nodes", ("node", "role", "address"), nodes)
    if links := lab["links"]:
        yield links_table(links)
    if flows := lab["flows"]:
        header = ("flow", "delivery", "from", "to", "address", "port", "source port")
        yield _table("Flows", header, map(_flow_row, flows))


def flow_sentence(flow: FlowEntry) -> str:
    origin = f" from port {flow['source_port']}" if flow["source_port"] else ""
    address = f"[{flow['address']}]" if ":" in flow["address"] else flow["address"]
    return (
        f"{flow['name']} ({flow['delivery']}, {flow['protocol']}): what {flow['sender']} sends"
        f"{origin} to {address}:{flow['port']} reaches {', '.join(flow['receivers'])}"
    )
