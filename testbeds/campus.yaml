# yaml-language-server: $schema=../schema/testbed.json
#
# The area of Tanaka and Tsukamoto's figure 1, which our copy of the paper lacks. These links give
# the paths that its section 3.3 mentions, and its C = 6 and H = 1.12: see docs/papers/dfp.md.
description: Five routers on six links, with twenty hosts at each
nodes:
  is1..is5: router
  m1..m100: host
links:
  - [is1, is2]
  - [is1, is4]
  - [is2, is4]
  - [is4, is5]
  - [is2, is3]
  - [is3, is5]
  - [m1..m20, is1]
  - [m21..m40, is2]
  - [m41..m60, is3]
  - [m61..m80, is4]
  - [m81..m100, is5]
