"""Compilation, and work shared among cores or a cluster."""
