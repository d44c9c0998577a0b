"""Maximum likelihood for multi-state models of interval-censored panels."""
