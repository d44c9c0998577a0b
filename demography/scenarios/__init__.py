"""Changes to a population model."""
