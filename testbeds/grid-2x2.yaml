# yaml-language-server: $schema=../schema/testbed.json
description: A grid of 2 rows of 2 routers, with a host at each
nodes:
  r1..r4: router
  h1..h4: host
links:
  - [r1, r2]
  - [r3, r4]
  - [r1..r2, r3..r4]
  - [h1..h4, r1..r4]
