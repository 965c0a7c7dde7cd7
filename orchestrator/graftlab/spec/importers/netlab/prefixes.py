"""Works out the addresses that netlab gives a link's nodes from what the file states."""

from collections.abc import Iterator
from ipaddress import IPv4Network, IPv6Network, ip_network

from graftlab.spec.importers.netlab.nodes import NetlabNode
from graftlab.spec.importers.netlab.notation import NetlabLink
from graftlab.spec.importers.netlab.settings import Setting
from graftlab.spec.model import Role
from graftlab.spec.parse.files.document import Text

_Network = IPv4Network | IPv6Network


def addresses_on(
    link: NetlabLink, nodes: dict[Text, NetlabNode], lab: Setting
) -> Iterator[tuple[int, Text]]:
    """Yields each address, after the index of its interface. Some may be unusable."""
    for family in ("ipv4", "ipv6"):
        written = _prefix(link, family, lab)
        try:
            subnet = ip_network(str(written)) if written else None
        except ValueError:
            subnet = None
            yield 0, Text(f"prefix {written}", link.where)
        numbers = _host_numbers(link, nodes, subnet) if subnet else []
        for index, (_, interface) in enumerate(link.interfaces):
            text = interface.text(family)
            if subnet and (text is None or (text.isdecimal() and len(text) < 10)):
                number = numbers[index] if text is None else int(text)
                address = subnet[number] if number < subnet.num_addresses else number
                yield index, Text(f"{address}/{subnet.prefixlen}", interface.where)
            elif text and subnet and "/" not in text and not text.isalpha():
                yield index, Text(f"{text}/{subnet.prefixlen}", text.where)
            elif text:
                yield index, text


def _prefix(link: NetlabLink, family: str, lab: Setting) -> Text | None:
    if stated := link.settings.text("prefix", family):
        return stated
    short = link.settings.text("prefix")
    if short and short in lab.at("prefix").below:
        named = lab.at("prefix", short)
        short = named.text(family) or named.text()
    return short if short and (":" in short) == (family == "ipv6") else None


def _host_numbers(link: NetlabLink, nodes: dict[Text, NetlabNode], subnet: _Network) -> list[int]:
    """On a LAN, netlab numbers each node by its id if all ids fit. Otherwise it counts up."""
    members = [nodes[name] for name, _ in link.interfaces]
    is_lan = members[2:] or any(node.role is not Role.ROUTER for node in members)
    usual = "id_based" if is_lan or link.settings.text("type") == "lan" else "p2p"
    ids = [node.number for node in members]
    allocation = link.settings.text("prefix", "allocation") or usual
    if allocation == "id_based" and max(ids) <= subnet.num_addresses - 2:
        return ids
    first = 1 if subnet.num_addresses > 2 else 0
    return list(range(first, first + len(members)))
