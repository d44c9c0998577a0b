"""Find the tables in a grid of text, and the role of each row and column."""
