# An LSR that also filters IP packets onto LSPs.
dependencies: [lsr]
