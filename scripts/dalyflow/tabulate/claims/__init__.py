"""Observed prevalence from insurance claims and enrolment."""
