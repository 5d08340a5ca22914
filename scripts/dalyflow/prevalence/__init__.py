"""The bias model, the fit and the agreement between sources."""
