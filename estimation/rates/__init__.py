"""Crude rates, life tables, and the indicators that compare groups and years."""
