"""Internal: the places where a run can be carried out: here, in a VM, or on other machines."""
