"""LDP on a router: ours, or the bindings of FRR's ldpd."""
