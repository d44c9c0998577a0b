"""Rates by age with their integrals, and the laws of mortality and fertility."""
