"""LDP on a router: either our own speaker, or the bindings of FRR's ldpd."""
