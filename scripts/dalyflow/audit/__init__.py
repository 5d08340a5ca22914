"""Where a number came from, what changed, and whether results are whole."""
