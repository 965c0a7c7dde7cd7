"""The commented experiment that `graftlab new` writes."""

from graftlab.errors import SpecError
from graftlab.spec.authoring.testbed_file import scalar
from graftlab.spec.components import components
from graftlab.spec.model import Role, Testbed

_MOST_RECEIVERS = 3

_OWN_TESTBED = """\
# The network. This may also be a name under testbeds/, or a path from this file.
testbed:
  link_defaults: {rate: 100Mbit/s}    # also: delay, jitter, loss, queue, mtu, metric
  nodes:                              # roles: host, switch, router, ingress, transit, graft, egress
    sender: host
    edge: ingress                     # puts packets into LSPs
    fork: graft                       # joins one LSP to several
    exit1..exit3: egress              # a range: exit1, exit2, exit3
    r1..r3: host
  links:
    - [sender, edge]
    - {ends: [edge, fork], delay: 5ms}
    - [fork, exit1..exit3]            # one range fans out
    - [exit1..exit3, r1..r3]          # two ranges pair off
"""

_EXPERIMENT = """\
description: One stream to several receivers, as unicast copies and over a P2MP tree

{testbed}
duration: 2s
seed: 1

# What every flow has, unless it says otherwise.
flow_defaults:
  from: {sender}
  to: {receivers}
  rate: 10Mbit/s
  size: 1492                          # bytes in each IP packet

# Each case runs on a fresh network.
cases:
  copies:
    flows: [{{delivery: unicast}}]      # an LSP for each receiver
  tree:
    flows: [{{delivery: p2mp}}]         # one tree of grafted LSPs
    # expect: {{loss: {{max: 0.1%}}}}     # a miss makes the run exit with status 1

# For curves with error bars, run every case at each rate, five times:
# repeat: 5
# sweep: {{flow_defaults.rate: [10Mbit/s, 30Mbit/s, 50Mbit/s]}}
"""


def starter() -> str:
    """Returns an experiment with a small testbed of its own."""
    return _EXPERIMENT.format(testbed=_OWN_TESTBED, sender="sender", receivers="r1..r3")


def starter_on(testbed: Testbed, reference: str) -> str:
    """Returns one from the first host to the last few, in the component that has the most hosts."""
    hosts = [node.name for node in testbed.nodes if node.role is Role.HOST]
    is_host = set(hosts)
    parts = components((node.name for node in testbed.nodes), (link.ends for link in testbed.links))
    largest = max(parts, key=lambda part: len(part & is_host))
    connected = [name for name in hosts if name in largest]
    if len(connected) < 2:
        raise SpecError.at(
            testbed.where,
            "a flow needs two connected hosts, and this testbed lacks them; add some, or import "
            "or generate it with --hosts",
        )
    return _EXPERIMENT.format(
        testbed=f"testbed: {scalar(reference)}\n",
        sender=scalar(connected[0]),
        receivers=f"[{', '.join(map(scalar, connected[1:][-_MOST_RECEIVERS:]))}]",
    )
