"""Forecasts of mortality and of populations, with their uncertainty."""
