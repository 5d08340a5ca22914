"""Numbers as people write them, as SQL. The decimal mark is settled for a whole file, never value by value."""

# The patterns stand inside SQL strings, where an apostrophe is written twice.
_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_DECIMAL_POINT = r"[+-]?(\d+|[1-9]\d{0,2}([,]\d{2,3})*[,]\d{3}|)([.]\d*)?([eE][+-]?\d+)?"  # 1,234.5
_DECIMAL_COMMA = r"[+-]?(\d+|[1-9]\d{0,2}([.]\d{2,3})*[.]\d{3}|)([,]\d*)?([eE][+-]?\d+)?"  # 1.234,5
# Could be a fraction with three decimals, or a whole number with a thousands separator.
AMBIGUOUS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_MARK_BESIDE_DIGIT = r"\d[.,]|[.,]\d"
_MARKERS = r"""^[=''"]+|"$|\s*%$"""  # ="12", '12 and 12 %
_GAP = r"[\s\x{a0}\x{202f}\x{2009}''’]"
_GROUPED_BY_GAPS = r"[+-]?\d{1,3}(" + _GAP + r"\d{3})+([.,]\d+)?"  # 1 234 567 and 1'234'567


def tidy(column: str) -> str:
    """The text without thousands gaps and apostrophes, a spreadsheet's text markers, or full-width digits."""
    bare = f"translate(regexp_replace({column}, '{_MARKERS}', '', 'g'), '−０１２３４５６７８９．，', '-0123456789.,')"
    return f"""CASE
        WHEN regexp_full_match({bare}, '{_GROUPED_BY_GAPS}') THEN regexp_replace({bare}, '{_GAP}', '', 'g')
        ELSE {bare} END"""


def signed(column: str) -> str:
    """An amount that an accountant made negative as `(50.00)` or `50.00-`, with a minus sign in front."""
    return rf"regexp_replace({column}, '^\((.+)\)$|^(.+)-$', '-\1\2')"


def mark_shown(text: str) -> str:
    """What a tidied value shows of its file's decimal mark: `.`, `,`, `?.` or `?,` (ambiguous), or NULL."""
    return f"""CASE
        WHEN NOT regexp_matches({text}, '{_MARK_BESIDE_DIGIT}') THEN NULL
        WHEN regexp_full_match({text}, '{AMBIGUOUS}') THEN '?' || regexp_extract({text}, '[.,]')
        WHEN regexp_full_match({text}, '{_DECIMAL_POINT}') THEN '.'
        WHEN regexp_full_match({text}, '{_DECIMAL_COMMA}') THEN ',' END"""


def value(column: str, decimal_comma: str) -> str:
    """The number, or NULL. `decimal_comma` is a condition that holds on the rows of such files."""
    text = tidy(column)
    return f"""TRY_CAST(CASE
        WHEN NOT ({decimal_comma}) AND regexp_full_match({column}, '{_PLAIN}') THEN {column}
        WHEN {decimal_comma} THEN CASE WHEN regexp_full_match({text}, '{_DECIMAL_COMMA}')
            THEN replace(replace({text}, '.', ''), ',', '.') END
        WHEN regexp_full_match({text}, '{_DECIMAL_POINT}') THEN replace({text}, ',', '')
        END AS DOUBLE)"""
