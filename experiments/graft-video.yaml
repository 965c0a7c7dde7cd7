# yaml-language-server: $schema=../schema/experiment.json
description: What five viewers see of DV video, sent as five unicast streams or as one grafted tree
testbed: graft
duration: 3s
seed: 1
flow_defaults: {profile: dvts, video: test, playout: 100ms}

cases:
  unicast-5to5:
    description: Five streams overload the ingress router's link, and every frame loses packets.
    flows: [{from: s1..s5, to: r1..r5, delivery: unicast}]
    expect: {frames_damaged: {min: 90%}, psnr: {max: 25dB}}
  p2mp-1to5:
    description: One stream crosses that link, and the graft router copies it for each viewer.
    flows: [{from: s1, to: r1..r5, delivery: p2mp}]
    expect: {frames_damaged: {max: 0%}}
