"""Limits on input, each well above real use, so that a runaway file is refused quickly."""

LINE_BYTES = 1_000_000
COLUMNS = 30_000
UNREAD_COLUMNS = 200  # so many unused columns of a table get column checks; the rest are folded into one
ARCHIVE_RATIO = 500  # an archive may expand by this factor …
ARCHIVE_FREE_BYTES = 200_000_000  # … or to this size, whichever is more
CONFIG_BYTES = 2_000_000
CONFIG_VALUES = 500_000  # after YAML aliases are expanded
DRAWS = 20_000
