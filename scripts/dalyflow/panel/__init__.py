"""The model of `prevalence`, over several years and locations. Start reading at fit.py."""
