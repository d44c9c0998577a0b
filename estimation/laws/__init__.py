"""Parametric curves in age: laws of mortality, and curves of fertility."""
