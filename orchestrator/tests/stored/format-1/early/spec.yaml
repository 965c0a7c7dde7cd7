description: A tree written by hand in the routers' own language, with two levels of grafts
duration: 5s

testbed:
  link_defaults: {rate: 100Mbit/s}
  nodes:
    camera: host
    studio:
      role: ingress
      loopback: 10.0.1.1
      config:
        text: |
          ip filter video enable
          ip filter video address destination 172.20.0.9/32
          ip filter video protocol udp
          interface tunnel 10 enable
          interface tunnel 10 tunnel mpls address source 10.0.1.1
          interface tunnel 10 tunnel mpls address destination 10.0.1.2
          interface tunnel 10 tunnel mpls traffic-eng filter video
    trunk:
      role: graft
      loopback: 10.0.1.2
      config:
        text: |
          interface tunnel 21 enable
          interface tunnel 21 tunnel mpls address source 10.0.1.2
          interface tunnel 21 tunnel mpls address destination 10.0.2.1
          interface tunnel 22 enable
          interface tunnel 22 tunnel mpls address source 10.0.1.2
          interface tunnel 22 tunnel mpls address destination 10.0.1.3
          mpls multicast first enable
          mpls multicast first incoming-lsp source 10.0.1.1
          mpls multicast first incoming-lsp destination 10.0.1.2
          mpls multicast first incoming-lsp tunnel-id 10
          mpls multicast first outgoing-lsp interface tunnel 21
          mpls multicast first outgoing-lsp interface tunnel 22
    bough:
      role: graft
      loopback: 10.0.1.3
      config:
        text: |
          interface tunnel 31 enable
          interface tunnel 31 tunnel mpls address source 10.0.1.3
          interface tunnel 31 tunnel mpls address destination 10.0.2.2
          interface tunnel 32 enable
          interface tunnel 32 tunnel mpls address source 10.0.1.3
          interface tunnel 32 tunnel mpls address destination 10.0.2.3
          mpls multicast second enable
          mpls multicast second incoming-lsp source 10.0.1.2
          mpls multicast second incoming-lsp destination 10.0.1.3
          mpls multicast second incoming-lsp tunnel-id 22
          mpls multicast second outgoing-lsp interface tunnel 31
          mpls multicast second outgoing-lsp interface tunnel 32
    edge1: {role: egress, loopback: 10.0.2.1}
    edge2: {role: egress, loopback: 10.0.2.2}
    edge3: {role: egress, loopback: 10.0.2.3}
    screen1..screen3: host
  links:
    - [camera, studio]
    - [studio, trunk]
    - [trunk, edge1]
    - [trunk, bough]
    - [bough, edge2..edge3]
    - [edge1..edge3, screen1..screen3]

cases:
  two-levels:
    flows:
      - {from: camera, to: screen1..screen3, delivery: manual, address: 172.20.0.9, profile: dvts}
    expect: {loss: {max: 0.1%}, duplicates: {max: 0}}
