# yaml-language-server: $schema=../schema/testbed.json
description: A grid of 5 rows of 5 routers, with a host at each
nodes:
  r1..r25: router
  h1..h25: host
links:
  - [r1..r4, r2..r5]
  - [r6..r9, r7..r10]
  - [r11..r14, r12..r15]
  - [r16..r19, r17..r20]
  - [r21..r24, r22..r25]
  - [r1..r20, r6..r25]
  - [h1..h25, r1..r25]
