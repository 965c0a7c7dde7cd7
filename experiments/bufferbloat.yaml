# yaml-language-server: $schema=../schema/experiment.json
description: A voice call beside a TCP download, under drop-tail, CoDel, FQ-CoDel and PIE
duration: 8s

# Each discipline has a home of its own, behind a link with room for 300 ms of packets.
testbed:
  nodes:
    phone: host
    server: host
    near: router
    tail: host
    codel: host
    fq: host
    pie: host
  links:
    - {ends: [phone, near], delay: 10ms}
    - {ends: [server, near], delay: 10ms}
    - {ends: [near, tail], rate: 5Mbit/s, queue: 120}
    - {ends: [near, codel], rate: 5Mbit/s, queue: 120, aqm: codel}
    - {ends: [near, fq], rate: 5Mbit/s, queue: 120, aqm: fq_codel}
    - {ends: [near, pie], rate: 5Mbit/s, queue: 120, aqm: pie}

flow_defaults: {delivery: ip}

cases:
  drop-tail:
    description: TCP fills the queue, however long it is, and the call waits behind it
    flows:
      - &call {name: call, from: phone, to: tail, rate: 80kbit/s, size: 200}
      - &download
        name: download
        from: server
        to: tail
        tool: iperf3
        protocol: tcp
        congestion: reno
        start: 12.5%
        background: true
        expect: {throughput: {min: 3Mbit/s, max: 4.9Mbit/s}}
    expect: {delay_p50: {min: 100ms, max: 320ms}}
  codel:
    description: CoDel drops early, so TCP keeps the queue short
    flows: [{<<: *call, to: codel}, {<<: *download, to: codel}]
    expect: {delay_p50: {max: 35ms}}
  fq-codel:
    description: The call has a queue of its own, and waits for one packet at most
    flows: [{<<: *call, to: fq}, {<<: *download, to: fq}]
    expect: {delay_p50: {max: 13ms}, loss: {max: 0%}}
  pie:
    description: PIE steers the wait towards its target of 15 ms
    flows: [{<<: *call, to: pie}, {<<: *download, to: pie}]
    expect: {delay_p50: {max: 50ms}}
