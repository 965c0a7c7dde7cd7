"""The controller that keeps BIER's tables up to date."""
