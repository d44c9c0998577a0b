"""Read tables by age, whose layout is found from their content."""
