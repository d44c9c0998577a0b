"""Deaths against those expected: of a standard table, or of the trend of earlier years."""
