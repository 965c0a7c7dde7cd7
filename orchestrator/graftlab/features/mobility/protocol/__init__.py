"""The Default Forwarding Protocol (DFP) of Tanaka and Tsukamoto, over IPv4.

The paper's words are kept: an ES (end system) is a host, an IS (intermediate system) a router, and
an NPDU a packet. A rule such as 1.5 is item 5 under heading (1) of its section 3.4.
"""

from ipaddress import IPv4Network

# An IS that supports DFP has one of these addresses in its LSP, in place of the fifth PDU.
MARKERS = IPv4Network("100.127.0.0/16")
