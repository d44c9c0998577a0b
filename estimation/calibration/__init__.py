"""Estimate all that a set of tables allows, and save it."""
