"""The words and tables around the figures, by subject."""
