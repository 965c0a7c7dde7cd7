"""Small specs for the tests to vary."""

from dataclasses import fields, is_dataclass

from graftlab.errors import Location, Problem
from graftlab.spec.model import ConfigFile

TESTBED = """\
link_defaults: {rate: 100Mbit/s, queue: 110}
nodes:
  s1..s2: host
  edge: ingress
  core: graft
  r1..r3: host
links:
  - [s1..s2, edge]
  - {ends: [edge, core], delay: 250us}
  - [core, r1..r3]
"""

EXPERIMENT = """\
testbed: net
flow_defaults: {profile: dvts}
cases:
  tree:
    flows:
      - {from: s1, to: r1..r3, delivery: p2mp}
    expect: {loss: {max: 0.1%}}
"""

EVERY_KEY = """\
name: everything
description: Uses each key once
reference: Someone, 2004
duration: 1.5min
seed: 0
testbed:
  name: 東京
  description: Two routers
  routing: static
  forwarding: ebpf
  link_defaults: {rate: 1.234567891Gbit/s, loss: 0.07%}
  nodes:
    a1..a2: host
    "😀 no": {role: host, loopback: 10.9.9.9}
    core:
      role: router
      loopback: 10.0.0.2
      config:
        text: |
          ! nothing yet
          interface tunnel 1
  links:
    - [a1..a2, core]
    - {ends: ["😀 no", core], rate: none, delay: 1000001ns, jitter: 1us, loss: 0, queue: 0,
       mtu: 9000, metric: 7, name: last, subnet: 10.1.2.0/24}
tables:
  - {title: First, cases: [one]}
cases:
  one:
    description: The only case
    flows:
      - name: video
        from: a1
        to: [a2, "😀 no"]
        delivery: p2mp
        profile: dvts
        rate: 1.5kbit/s
        size: 46
        pattern: onoff
        "on": 100ms
        "off": 0.3s
        address: 239.1.1.1
        port: 5004
        source_port: 6000
        dscp: 46
        grafts: [core]
        protocol: udp
        family: ipv4
        tool: probe
        expect: {duplicates: {max: 0}, throughput: {min: 1.1kbit/s}}
    expect:
      loss: {min: 0.07%, max: 33.3%}
      delay_mean: {max: 1ns}
      delay_p50: {max: 1.1ms}
      delay_p99: {max: 2s}
      jitter: {max: 250us}
      outage: {max: 0}
    published: {sent: 150805, loss_pct: 35.98228}
"""


def with_flow(keys, defaults="{}"):
    """An experiment whose one flow is on line 4."""
    return f"testbed: net\nflow_defaults: {defaults}\ncases:\n  one: {{flows: [{{{keys}}}]}}\n"


def with_link(link):
    """A testbed whose one link entry is on line 3."""
    return f"nodes: {{a1..a3: router, b1..b3: router}}\nlinks:\n  - {link}\n"


def meaning(value):
    """Returns a spec, or a part of one, without its locations."""
    if isinstance(value, Location):
        return None
    if isinstance(value, Problem):
        return value.message
    if isinstance(value, ConfigFile):
        return value.text.lstrip("\n")
    if is_dataclass(value):
        return {field.name: meaning(getattr(value, field.name)) for field in fields(value)}
    return [meaning(item) for item in value] if isinstance(value, tuple) else value
