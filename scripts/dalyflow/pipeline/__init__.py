"""Which jobs a study needs, and how they are run."""
