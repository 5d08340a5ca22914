"""Deaths as coded, from tables and from certificates."""
