"""What a lab needs from the machine that it runs on: processes, namespaces and processors."""
