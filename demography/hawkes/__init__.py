"""Self-exciting processes with known parameters."""
