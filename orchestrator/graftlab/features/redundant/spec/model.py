"""The value of the flow key `redundant`."""

from graftlab.spec.model.options import Option

REDUNDANT: Option[bool] = Option("redundant", "redundant")  # a flow has it only if it is true
