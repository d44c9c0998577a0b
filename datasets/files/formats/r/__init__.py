"""The rds and rda files of R."""
