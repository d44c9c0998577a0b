"""What the text in a cell means: ages, times, the facts in a header or a title, and numbers."""
