"""Deaths and years of life lost."""
