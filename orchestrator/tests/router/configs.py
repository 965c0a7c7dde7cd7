"""Pieces of router configuration for tests."""

from graftlab.router.protocols.rsvp import intserv

ZERO_TSPEC = intserv.tspec(0)
ZERO_FLOWSPEC = intserv.flowspec(ZERO_TSPEC)


def ip_filter(name, destination):
    return f"ip filter {name} enable\nip filter {name} address destination {destination}\n"


def tunnel(number, source, destination, filters=(), route=(), enabled=True, more=()):
    settings = [f"address source {source}", f"address destination {destination}"]
    settings += [f"traffic-eng filter {name}" for name in filters]
    settings += more
    if route:
        settings.append(f"explicit-route {' '.join(map(str, route))}")
    lines = ["enable"] * enabled + [f"tunnel mpls {setting}" for setting in settings]
    return "".join(f"interface tunnel {number} {line}\n" for line in lines)


def graft(name, source, destination, tunnel_id, outgoing):
    lines = [
        "enable",
        f"incoming-lsp source {source}",
        f"incoming-lsp destination {destination}",
        f"incoming-lsp tunnel-id {tunnel_id}",
        *(f"outgoing-lsp interface tunnel {number}" for number in outgoing),
    ]
    return "".join(f"mpls multicast {name} {line}\n" for line in lines)
