"""Figures by subject. A report's panels and `reports.plot` share the `draw_` functions."""
