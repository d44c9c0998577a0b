"""From the blocks of a sheet to one row for each cell, with every number accounted for."""
