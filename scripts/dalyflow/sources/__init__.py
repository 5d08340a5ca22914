"""Valid rows of each kind of source, turned into observations."""
