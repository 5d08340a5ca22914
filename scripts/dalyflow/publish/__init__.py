"""Publish: the result files and their manifest, built apart and then swapped in for results/.

workflow/scripts/assemble.py calls these in turn:

1. `unused_keys` and `unused_entries` warn of settings that had no effect, and `provenance` describes the run.
2. `result_files` writes the tables, after `withholding` has emptied the rows that would show an imputed count.
3. `guide` and `manifest` list what was written.
"""
