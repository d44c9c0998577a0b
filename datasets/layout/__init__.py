"""From a grid of text to one row for each cell: the general table reader."""
