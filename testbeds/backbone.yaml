# yaml-language-server: $schema=../schema/testbed.json
#
# A carrier's network of our own design, in three tiers. Ten core routers form a ring, with links
# across it. Each has five metro routers, which have a dearer spare link to the next core router.
# Each metro router has five access routers. The first two of those have a viewer.
description: A backbone of 310 routers in three tiers, with a source and 100 viewers
nodes:
  source: host
  core1..core10: router
  metro1..metro50: router
  access1..access250: router
  viewer1..viewer100: host
links:
  - {ends: [source, core1], rate: 10Gbit/s}

  - &core {ends: [core1..core9, core2..core10], rate: 10Gbit/s, delay: 2ms}
  - {<<: *core, ends: [core10, core1]}
  - {<<: *core, ends: [core1..core5, core6..core10], delay: 5ms}

  - &metro {ends: [core1..core10, metro1..metro10], rate: 1Gbit/s, delay: 500us}
  - {<<: *metro, ends: [core1..core10, metro11..metro20]}
  - {<<: *metro, ends: [core1..core10, metro21..metro30]}
  - {<<: *metro, ends: [core1..core10, metro31..metro40]}
  - {<<: *metro, ends: [core1..core10, metro41..metro50]}

  - &spare {ends: [core2..core10, metro1..metro9], rate: 1Gbit/s, delay: 2ms, metric: 10}
  - {<<: *spare, ends: [core2..core10, metro11..metro19]}
  - {<<: *spare, ends: [core2..core10, metro21..metro29]}
  - {<<: *spare, ends: [core2..core10, metro31..metro39]}
  - {<<: *spare, ends: [core2..core10, metro41..metro49]}
  - {<<: *spare, ends: [core1, metro10]}
  - {<<: *spare, ends: [core1, metro20]}
  - {<<: *spare, ends: [core1, metro30]}
  - {<<: *spare, ends: [core1, metro40]}
  - {<<: *spare, ends: [core1, metro50]}

  - &access {ends: [metro1..metro50, access1..access50], rate: 1Gbit/s, delay: 100us}
  - {<<: *access, ends: [metro1..metro50, access51..access100]}
  - {<<: *access, ends: [metro1..metro50, access101..access150]}
  - {<<: *access, ends: [metro1..metro50, access151..access200]}
  - {<<: *access, ends: [metro1..metro50, access201..access250]}

  - {ends: [access1..access100, viewer1..viewer100], rate: 100Mbit/s}
