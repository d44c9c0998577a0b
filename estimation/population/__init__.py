"""From pyramids and observed rates to migration, back-tests and a projection's start."""
