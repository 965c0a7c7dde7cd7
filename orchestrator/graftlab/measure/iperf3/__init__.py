"""Runs flows with iperf3 in place of the probe."""
