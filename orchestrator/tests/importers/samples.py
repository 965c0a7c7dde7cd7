"""A small file of each format, for the tests and as seeds for fuzzing."""

GML = """graph [
 node [ id 0 label "Zürich" Latitude 1.5 Longitude 2 ]
 node [ id 1 label "b" graphics [ x 1 y 2 ] ]
 edge [ source 0 target 1 LinkLabel "10 Gbps" LinkSpeedRaw 1e9 delay "5ms" weight 2.5 ]
]
"""
GRAPHML = """<graphml>
<key id="r" for="edge" attr.name="bandwidth"/><key id="d" for="edge" attr.name="delay"/>
<key id="l" for="edge" attr.name="loss"/><key id="t" for="node" attr.name="device_type"/>
<graph edgedefault="directed">
<node id="café"><data key="t">server</data></node>
<node id="isp"/>
<edge source="café" target="isp">
  <data key="r">1Mbps</data><data key="d">5ms</data><data key="l">1%</data></edge>
<edge source="isp" target="café"><data key="r">20Mbps</data><data key="d">5ms</data></edge>
</graph></graphml>
"""
CONTAINERLAB = """name: lab
topology:
  defaults: {kind: linux}
  nodes:
    a: {kind: bridge}
    bé: {group: client, image: frr, labels: {graph-posX: "1", graph-posY: "2"}}
    c: {exec: ["ip addr add 10.9.0.2/24 dev e1"]}
  links:
    - {endpoints: ["a:eth1", "bé:eth1"], ipv6: ["", "2001:db8::1/64"]}
    - {type: veth, mtu: 1400, endpoints: [{node: bé, interface: e2}, {node: c, interface: e1}]}
"""
NODE_LINK = """{
"directed": true, "multigraph": false,
"graph": {"name": "Baltic", "demands": {"0": {"1": 5}}},
"nodes": [
  {"id": 0, "name": "Malmö", "pos": [13.0, 55.6]},
  {"id": 1, "name": "Riga", "pos": [24.1, 56.95]},
  {"id": 2, "name": "Turku", "pos": [22.27, 60.45]}
],
"links": [
  {"source": 0, "target": 1, "dist": 800, "capacity": "1Gbps", "weight": 4, "load": {"a": 1}},
  {"source": 1, "target": 0, "dist": 800, "capacity": "2Gbps", "weight": 9, "loss": "0.5%"},
  {"source": 1, "target": 2, "delay_ms": 2.5, "weight": 1}
]
}
"""
REPETITA = """NODES 3
label x y
Malmö 13.0 55.6
Riga 24.1 56.95
Nowhere 0.0 0.0

EDGES 4
label src dest weight bw delay
edge_0 0 1 10 2500000 3500
edge_1 1 0 30 1000000 3500
edge_2 1 2 5 155000 40
edge_3 2 1 5 155000 40
"""
INTRA = """Malmö,+Sweden1 Riga,+Latvia2 4
Riga,+Latvia2 Malmö,+Sweden1 4
Riga,+Latvia2 Turku3 2
Turku3 Riga,+Latvia2 3
"""
CCH = """1 @Malmö,+Sweden + bb\t(2) &1 -> <2> <3> {-7} \t=a.example.net r0
2 @Riga,+Latvia  \t(1) -> <1> \t=192.0.2.2! r1
3 @?  \t(1) -> <1> \t=192.0.2.3 r1
-7 =198.51.100.7 r1
"""
NETLAB = """name: café
defaults.device: frr
module: [ ospf ]
groups:
  _auto_create: True
  hosts: {members: [ h1, h2 ], device: linux}
  core: {members: [ "r*" ], mtu: 1600}
nodes:
  r1: {loopback.ipv4: 192.0.2.1/32}
  r2:
  r3:
links:
- r1-r2
- [ r2, r3 ]
- r1: {ospf.cost: 5, tc.loss: 2}
  r3: {ospf: {cost: 50}}
  bandwidth: 100000
  tc.delay: 7ms
  prefix: {ipv4: 198.51.100.0/30, ipv6: "2001:db8::/64"}
- interfaces: [ {node: r3, ipv4: 1}, h1, {node: h2, ipv4: 203.0.113.77} ]
  prefix: 203.0.113.0/24
- group: spare
  mtu: 1400
  members: [ r1-r2 ]
"""
SAMPLES = {
    "gml": GML,
    "graphml": GRAPHML,
    "containerlab": CONTAINERLAB,
    "node-link": NODE_LINK,
    "repetita": REPETITA,
    "intra": INTRA,
    "cch": CCH,
    "netlab": NETLAB,
}
