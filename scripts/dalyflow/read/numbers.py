"""Numbers as people write them, as SQL. The decimal mark is settled for a whole file, never value by value."""

_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
# Could be a fraction with three decimals, or a whole number with a thousands separator.
_AMBIGUOUS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"


def tidy(column: str) -> str:
    """Without the spaces and apostrophes that group thousands, or a spreadsheet's text markers."""
    bare = rf"""replace(regexp_replace({column}, '^[=''"]+|"$|\s*%$', '', 'g'), '−', '-')"""
    grouped = r"'[+-]?\d{1,3}([\s\x{a0}\x{202f}\x{2009}''’]\d{3})+([.,]\d+)?'"
    return (
        rf"CASE WHEN regexp_full_match({bare}, {grouped}) "
        rf"THEN regexp_replace({bare}, '[\s\x{{a0}}\x{{202f}}\x{{2009}}''’]', '', 'g') ELSE {bare} END"
    )


def _form(point: str, group: str) -> str:
    return rf"[+-]?(\d+|[1-9]\d{{0,2}}([{group}]\d{{2,3}})*[{group}]\d{{3}}|)([{point}]\d*)?([eE][+-]?\d+)?"


def mark_shown(text: str) -> str:
    """What a tidied value shows of its file's decimal mark: `.`, `,`, `?.` or `?,` (ambiguous), or NULL."""
    return f"""CASE
        WHEN NOT regexp_matches({text}, '\\d[.,]|[.,]\\d') THEN NULL
        WHEN regexp_full_match({text}, '{_AMBIGUOUS}') THEN '?' || regexp_extract({text}, '[.,]')
        WHEN regexp_full_match({text}, '{_form(".", ",")}') THEN '.'
        WHEN regexp_full_match({text}, '{_form(",", ".")}') THEN ',' END"""


def value(column: str, decimal_comma: str) -> str:
    """The number, or NULL. `decimal_comma` is a condition that holds on the rows of such files."""
    text = tidy(column)
    return f"""TRY_CAST(CASE
        WHEN NOT ({decimal_comma}) AND regexp_full_match({column}, '{_PLAIN}') THEN {column}
        WHEN {decimal_comma} THEN CASE WHEN regexp_full_match({text}, '{_form(",", ".")}')
            THEN replace(replace({text}, '.', ''), ',', '.') END
        WHEN regexp_full_match({text}, '{_form(".", ",")}') THEN replace({text}, ',', '')
        END AS DOUBLE)"""
