"""The statements for filters, tunnels and grafts: those of the graft paper, and RSVP's own."""

from graftlab.router.agent.grammar import Dialect

# For each kind of object: the words that name one, then the words of each of its settings.
SYNTAX = {
    "filter": (
        "ip filter NAME",
        {
            "enable": "enable",
            "source": "address source PREFIX",
            "destination": "address destination PREFIX",
            "source port": "port source PORT",
            "destination port": "port destination PORT",
            "protocol": "protocol PROTOCOL",
        },
    ),
    "tunnel": (
        "interface tunnel TUNNEL",
        {
            "enable": "enable",
            "source": "tunnel mpls address source ADDRESS",
            "destination": "tunnel mpls address destination ADDRESS",
            "lsp-id": "tunnel mpls lsp-id ID",
            "explicit-route": "tunnel mpls explicit-route ADDRESS...",
            "filter": "tunnel mpls traffic-eng filter NAME",
        },
    ),
    "graft": (
        "mpls multicast NAME",
        {
            "enable": "enable",
            "source": "incoming-lsp source ADDRESS",
            "destination": "incoming-lsp destination ADDRESS",
            "tunnel-id": "incoming-lsp tunnel-id TUNNEL",
            "outgoing": "outgoing-lsp interface tunnel TUNNEL",
        },
    ),
    "egress": ("mpls egress ADDRESS", {"next-hop": "next-hop ADDRESS"}),
    "rsvp": ("ip rsvp", {"refresh-interval": "refresh-interval SECONDS"}),
}

DIALECT = Dialect(
    "rsvp",
    SYNTAX,
    lists=frozenset({("tunnel", "filter"), ("graft", "outgoing")}),
    topics={
        "lsps": "the LSPs that start, pass or end here",
        "grafts": "each graft, with its incoming LSP and its branches",
        "filters": "each filter, with the tunnel that it feeds",
    },
)
