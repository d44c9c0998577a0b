"""The individual engine: exact lives in continuous time."""
