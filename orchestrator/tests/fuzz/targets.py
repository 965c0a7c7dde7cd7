"""The fuzz targets of `make fuzz` and the tests, by name."""

from tests.fuzz import plans, protocols, texts

TARGETS = protocols.TARGETS | texts.TARGETS | plans.TARGETS
