# An LSR beside receivers, which knows nothing of multicast.
dependencies: [lsr]
