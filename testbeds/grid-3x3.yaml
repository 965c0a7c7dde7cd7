# yaml-language-server: $schema=../schema/testbed.json
description: A grid of 3 rows of 3 routers, with a host at each
nodes:
  r1..r9: router
  h1..h9: host
links:
  - [r1..r2, r2..r3]
  - [r4..r5, r5..r6]
  - [r7..r8, r8..r9]
  - [r1..r6, r4..r9]
  - [h1..h9, r1..r9]
