"""Read panels, events and weights, whose columns the user names."""
