"""Read the labels of ages, periods, dates, sexes and groups."""
