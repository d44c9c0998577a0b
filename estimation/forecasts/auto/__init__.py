"""The default forecaster of mortality, fertility and migration. See docs/forecasts.md."""
