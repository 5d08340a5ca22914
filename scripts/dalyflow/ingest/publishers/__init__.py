"""Readers for the downloads of statistical publishers. `presets` lists them, and `base` has what they all share."""
