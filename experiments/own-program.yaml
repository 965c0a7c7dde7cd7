# yaml-language-server: $schema=../schema/experiment.json
description: Two small programs of our own, which beat loss by sending each message several times
duration: 1s
repeat: 3

testbed:
  nodes: {studio: host, edge: ingress, fork: graft, home1..home3: host}
  links:
    - [studio, edge]
    - {ends: [edge, fork], delay: 5ms}
    - {ends: [fork, home1..home3], loss: 30%}

# A message is missed only if all its copies are lost, so 70, 91 and 97.3 % should get through.
sweep:
  flow_defaults.env.COPIES: [1, 2, 3]

flow_defaults:
  env: {MESSAGES_A_SECOND: 300}

cases:
  repetition:
    description: One P2MP tree carries the copies to three homes, each behind a lossy link
    flows:
      - name: news
        from: studio
        to: home1..home3
        delivery: p2mp
        tool: command
        send: python3 own-program/sender.py
        receive: python3 own-program/receiver.py
    expect:
      metrics: {delivered_pct: {min: 55}}
