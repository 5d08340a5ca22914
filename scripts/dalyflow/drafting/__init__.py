"""From a file to a source block of config.yaml, for `inspect` and `init --from`. What is unsure becomes a `?`."""
