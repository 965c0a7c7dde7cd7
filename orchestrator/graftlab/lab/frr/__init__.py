"""OSPF and IS-IS from FRR, on the nodes of any back end."""
