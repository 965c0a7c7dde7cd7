"""What features add to a running lab.

A module here offers `attach(site, nodes)`, which gives a `Part`, or None if the case has no use for
it. It is called once the links are up, before FRR and the agents start.
"""
