"""The keys that BIER adds to a spec."""
