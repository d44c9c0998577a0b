"""Smooth rates by age and year, on their own or beside a standard table."""
