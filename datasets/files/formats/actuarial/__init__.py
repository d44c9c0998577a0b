"""The tables of the Society of Actuaries."""
