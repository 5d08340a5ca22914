"""Comparisons between locations, years and sexes, and sums over locations."""
