# yaml-language-server: $schema=../schema/experiment.json
description: What a TCP download does to a voice call that shares its LSP's bottleneck
duration: 5s

testbed:
  nodes: {phone: host, server: host, near: ingress, far: egress, home: host}
  links:
    - [phone, near]
    - [server, near]
    - {ends: [near, far], rate: 10Mbit/s, queue: 50, delay: 5ms}
    - [far, home]

flow_defaults: {to: home, delivery: unicast}

cases:
  call:
    description: Alone, the call never waits
    flows:
      - {name: call, from: phone, rate: 80kbit/s, size: 200}
    expect: {loss: {max: 0%}, delay_p50: {max: 5.5ms}}
  download:
    description: Alone, TCP fills the link
    flows:
      - {name: download, from: server, tool: iperf3, protocol: tcp}
    expect: {throughput: {min: 8Mbit/s, max: 9.73Mbit/s}}
  both:
    description: TCP keeps packets in the queue, and the call waits behind them
    flows:
      - {name: call, from: phone, rate: 80kbit/s, size: 200}
      - {name: download, from: server, tool: iperf3, protocol: tcp, background: true}
    expect: {delay_mean: {min: 6ms, max: 68ms}}
