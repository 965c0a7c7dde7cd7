# yaml-language-server: $schema=../schema/experiment.json
description: DVTS streams over unicast LSPs, and over one grafted P2MP tree
reference: Ogashiwa, Uda, Uo and Shinoda, IEICE Trans. J87-D1(5), 2004, in runs of 60 s
testbed: graft
duration: 10s
seed: 1
flow_defaults: {profile: dvts}

tables:
  - {title: "Table 3: unicast", cases: [unicast-1to1, unicast-2to2, unicast-5to5]}
  - {title: "Table 4: P2MP", cases: [p2mp-1to1, p2mp-1to2, p2mp-1to5]}

cases:
  unicast-1to1:
    flows: [{from: s1, to: r1, delivery: unicast}]
    expect: {loss: {max: 0.1%}}
    published: {sent: 150805, expected: 150805, received: 150801, loss_pct: 0.00265,
                delay_mean_ms: 0.73828, delay_max_ms: 2.97120, delay_min_ms: 0.36720}
  unicast-2to2:
    flows: [{from: s1..s2, to: r1..r2, delivery: unicast}]
    expect: {loss: {max: 0.1%}}
    published: {sent: 301610, expected: 301610, received: 301609, loss_pct: 0.00033,
                delay_mean_ms: 0.67933, delay_max_ms: 3.70585, delay_min_ms: 0.06204}
  unicast-5to5:
    flows: [{from: s1..s5, to: r1..r5, delivery: unicast}]
    expect: {loss: {min: 33%, max: 38%}}
    published: {sent: 754024, expected: 754024, received: 482709, loss_pct: 35.98228,
                delay_mean_ms: 14.09517, delay_max_ms: 16.60524, delay_min_ms: 13.19772}
  p2mp-1to1:
    flows: [{from: s1, to: r1, delivery: p2mp}]
    expect: {loss: {max: 0.1%}}
    published: {sent: 150805, expected: 150805, received: 150805, loss_pct: 0.00000,
                delay_mean_ms: 0.87489, delay_max_ms: 3.29342, delay_min_ms: 0.50660}
  p2mp-1to2:
    flows: [{from: s1, to: r1..r2, delivery: p2mp}]
    expect: {loss: {max: 0.1%}}
    published: {sent: 150805, expected: 301610, received: 301608, loss_pct: 0.00066,
                delay_mean_ms: 0.84620, delay_max_ms: 3.60825, delay_min_ms: 0.17471}
  p2mp-1to5:
    flows: [{from: s1, to: r1..r5, delivery: p2mp}]
    expect: {loss: {max: 0.1%}}
    published: {sent: 150805, expected: 754025, received: 754020, loss_pct: 0.00066,
                delay_mean_ms: 1.10742, delay_max_ms: 3.78056, delay_min_ms: 0.51207}
