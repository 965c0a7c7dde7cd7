"""All that `make fuzz` and the tests feed with damaged input, by name."""

from tests.fuzz import plans, protocols, texts

TARGETS = protocols.TARGETS | texts.TARGETS | plans.TARGETS
