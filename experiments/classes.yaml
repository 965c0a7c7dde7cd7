# yaml-language-server: $schema=../schema/experiment.json
description: An urgent stream and a bulk one congest a link, under each of three schedulers
duration: 10s

testbed:
  nodes:
    studio: host
    archive: host
    near: router
    far-fifo: router
    far-priority: router
    far-weighted: router
    r1..r4: host
  links:
    - [studio, near]
    - [archive, near]
    - {ends: [near, far-fifo], rate: 20Mbit/s, queue: 20, scheduler: fifo}
    - {ends: [near, far-priority], rate: 20Mbit/s, queue: 20, scheduler: priority}
    - {ends: [near, far-weighted], rate: 20Mbit/s, queue: 20, scheduler: {weights: {5: 3, 0: 2}}}
    - [far-fifo, r1]
    - [far-weighted, r2]
    - [far-priority, r3..r4]

# With a label and Ethernet's share a packet is 1042 bytes, so each stream asks for 15.63 Mbit/s.
flow_defaults: {delivery: unicast, rate: 15Mbit/s, size: 1000}

cases:
  fifo:
    description: One queue ignores the classes, and 1 - 20 / 31.26 of all packets are lost
    flows:
      - {name: urgent, from: studio, to: r1, dscp: 46, expect: {loss: {min: 10%}}}
      - {name: bulk, from: archive, to: r1}
    expect: {loss: {min: 34%, max: 38%}}
  priority:
    description: Urgent loses nothing, and bulk gets the 4.37 Mbit/s that are left
    flows:
      - {name: urgent, from: studio, to: r3, dscp: 46, expect: {loss: {max: 0%}, delay_p50: {max: 1ms}}}
      - {name: bulk, from: archive, to: r3, expect: {loss: {min: 70%, max: 74%}}}
  weighted:
    description: Weights of 3 and 2 give urgent 12 Mbit/s and bulk 8
    flows:
      - {name: urgent, from: studio, to: r2, dscp: 46, expect: {loss: {min: 21%, max: 25%}}}
      - {name: bulk, from: archive, to: r2, expect: {loss: {min: 47%, max: 51%}}}
  tree-per-class:
    description: One source sends two layers to one group, and each class has its own tree
    flows:
      - name: urgent
        from: studio
        to: r3..r4
        delivery: p2mp
        address: 239.1.1.1
        dscp: 46
        expect: {loss: {max: 0%}, duplicates: {max: 0}}
      - name: bulk
        from: studio
        to: r3..r4
        delivery: p2mp
        address: 239.1.1.1
        expect: {loss: {min: 70%, max: 74%}, duplicates: {max: 0}}
