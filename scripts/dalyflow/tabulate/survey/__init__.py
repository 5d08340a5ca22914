"""Observed prevalence from the records of a household survey."""
