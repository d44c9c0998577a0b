"""The papers' experiments. Each uses only the public API, and can be read as an example.

A module's docstring gives the title and the source. `run` writes its results on a Sheet.
"""
