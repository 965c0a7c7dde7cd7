"""Plans LDP: who speaks it to whom, and what each router is told."""
