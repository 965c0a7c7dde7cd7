# yaml-language-server: $schema=../schema/testbed.json
description: A grid of 4 rows of 4 routers, with a host at each
nodes:
  r1..r16: router
  h1..h16: host
links:
  - [r1..r3, r2..r4]
  - [r5..r7, r6..r8]
  - [r9..r11, r10..r12]
  - [r13..r15, r14..r16]
  - [r1..r12, r5..r16]
  - [h1..h16, r1..r16]
