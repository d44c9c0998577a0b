"""The population model, its projection, and its long run."""
