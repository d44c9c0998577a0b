"""Tables of deaths, population and fertility, with their ledger and age grids."""
