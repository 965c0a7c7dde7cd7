"""Runs cases inside QEMU, on a distribution's kernel."""
