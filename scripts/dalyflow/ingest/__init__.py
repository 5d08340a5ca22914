"""Ingest: a source's files, as they came, into one table of text under dalyflow's standard column names."""
