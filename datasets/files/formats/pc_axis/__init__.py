"""PC-Axis, the format of many statistical offices."""
