"""The fuzz targets of `make fuzz` and the tests, by name."""

from tests.fuzz import bier, mldp, pim, plans, protocols, recordings, texts

TARGETS = protocols.TARGETS | texts.TARGETS | plans.TARGETS | recordings.TARGETS | mldp.TARGETS
TARGETS |= pim.TARGETS | bier.TARGETS
