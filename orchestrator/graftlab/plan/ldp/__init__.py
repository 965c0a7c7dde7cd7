"""Works out which routers are LDP peers, and the statements that configure each."""
