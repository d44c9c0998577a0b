"""From a path to grids of text: archives, encodings, delimited text and workbooks."""
