"""The checks and adjustments that all kinds of table share."""
