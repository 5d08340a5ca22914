"""File formats and spellings, turned into tables."""
