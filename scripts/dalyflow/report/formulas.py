"""In a CSV file, text that a spreadsheet would run as a formula has an apostrophe before it (as OWASP advises)."""

import re

FORMULA = r"^'*\s*[=+\-@]|^'*[\t\r]"  # apostrophes of the text's own count too, so that it can be read back


def as_written(cell: str) -> str:
    """The text of a published cell."""
    return cell[1:] if cell.startswith("'") and re.match(FORMULA, cell[1:]) else cell
