# All four kinds of LSR in one.
dependencies: [transit, egress, ingress, graft]
