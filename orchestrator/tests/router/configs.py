"""Pieces of router configuration for tests."""

from graftlab.router.protocols.rsvp import intserv
from tests.router.network import address, loopback

HELLO = "ip rsvp hello-interval 0.05\n"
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


def stream(source, destination, route=(), more=()):
    """Configures a filter and its tunnel, between routers of a Network."""
    lsp = tunnel(1, loopback(source), loopback(destination), ["f"], list(route), more=more)
    return ip_filter("f", "232.0.0.1") + lsp


def bypass(number, start, next_hop, path):
    route = list(map(address, path, (start, *path)))
    protects = [f"bypass {address(next_hop, start)}"]
    return tunnel(number, loopback(start), loopback(path[-1]), route=route, more=protects)


def tree(paths, more=()):
    """Configures a filter and its point-to-multipoint tunnel, from router 1 along each path."""
    routes = {p[-1]: " ".join(map(str, map(address, p[1:], p))) for p in paths}
    leaves = [f"leaf {loopback(end)} explicit-route {route}" for end, route in routes.items()]
    text = stream(1, 1, more=[*leaves, *more])
    return text.replace(f"address destination {loopback(1)}", "p2mp")


def graft(name, source, destination, tunnel_id, outgoing):
    lines = [
        "enable",
        f"incoming-lsp source {source}",
        f"incoming-lsp destination {destination}",
        f"incoming-lsp tunnel-id {tunnel_id}",
        *(f"outgoing-lsp interface tunnel {number}" for number in outgoing),
    ]
    return "".join(f"mpls multicast {name} {line}\n" for line in lines)
