# yaml-language-server: $schema=../schema/experiment.json
description: Reno, CUBIC and BBR join one bottleneck, one after another
duration: 16s

testbed:
  nodes: {s1: host, s2: host, s3: host, near: router, far: router, home: host}
  links:
    - [s1, near]
    - [s2, near]
    - [s3, near]
    - {ends: [near, far], rate: 10Mbit/s, queue: 40, delay: 10ms}
    - [far, home]

flow_defaults: {to: home, delivery: ip, tool: iperf3, protocol: tcp}

cases:
  mixed:
    description: Each newcomer has another algorithm
    flows:
      - name: reno
        from: s1
        congestion: reno
        expect: &alive {throughput: {min: 0.3Mbit/s, max: 9.76Mbit/s}}
      - {name: cubic, from: s2, congestion: cubic, start: 25%, expect: *alive}
      - {name: bbr, from: s3, congestion: bbr, start: 50%, expect: *alive}
  alike:
    description: Three flows of Reno come to share the link about equally
    flows:
      - {name: first, from: s1, congestion: reno, expect: &fair {throughput: {min: 1.5Mbit/s}}}
      - {name: second, from: s2, congestion: reno, start: 25%, expect: *fair}
      - {name: third, from: s3, congestion: reno, start: 50%, expect: *fair}
