"""Prevalent cases and years lived with disability."""
