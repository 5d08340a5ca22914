"""The optional analyses, each on the draws of the main run."""
