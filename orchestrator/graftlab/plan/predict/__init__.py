"""Predicts loss, delay and load from the plan alone."""
