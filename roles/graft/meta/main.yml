# An LSR that also copies the packets of one LSP onto others.
dependencies: [lsr]
