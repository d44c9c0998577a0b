"""Fit Hawkes processes."""
