"""One module for each rule. Its imports decide which code changes rerun it."""
