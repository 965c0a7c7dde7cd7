# An LSR in the core, which knows nothing of multicast.
dependencies: [lsr]
