"""RSVP-TE on a router, with its filters, tunnels and grafts. Every router runs it."""
