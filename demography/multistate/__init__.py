"""Multi-state models with known intensities, and panels of their states."""
