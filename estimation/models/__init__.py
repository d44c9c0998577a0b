"""Age-period-cohort models of mortality."""
