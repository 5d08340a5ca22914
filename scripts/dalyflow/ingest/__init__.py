"""Ingest: a source's files, as they came, into one table of text under dalyflow's standard column names.

Read `ingestion` first. It calls these in turn:

1. `source_files` copies the files into DuckDB, through `dalyflow.read`.
2. `shaping` applies the settings that change rows, such as `join`, `where` and `wide`, and a `format` of `publishers/`.
3. `column_mapping` gives the columns their standard names, and `layouts` says which of those a source needs.
4. `ingested` records what was read.
"""
