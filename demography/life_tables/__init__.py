"""Life tables and annuities, from known rates."""
