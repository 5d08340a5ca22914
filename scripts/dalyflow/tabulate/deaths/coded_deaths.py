"""Deaths as coded, by the causes that hold them and by their part in redistribution.

A label is what a row says of its deaths: a code or range tagged with its revision, as `icd10:F32`, or a cause's name.
"""

import pandas as pd

from dalyflow.core import ages, icd
from dalyflow.core.errors import StudyError
from dalyflow.core.flags import Flag
from dalyflow.core.losses import slivers
from dalyflow.core.notices import Notice
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, literal, name
from dalyflow.read.values import spellings
from dalyflow.settings import code_lists
from dalyflow.settings.causes import ALL_CAUSES, Cause
from dalyflow.settings.redistribution import pools_of
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import record_dates
from dalyflow.tabulate.code_account import Placed, code_rows, stray_warnings, unplaced
from dalyflow.tabulate.count_tables import with_ends_of_counts
from dalyflow.tabulate.deaths.death_classes import TOTAL, DeathClass, SpansCausesError, category, classify, code_of
from dalyflow.tabulate.deaths.death_scope import BARE_TOTAL
from dalyflow.tabulate.observations import SEPARATOR, Observations, conform
from dalyflow.tabulate.record_ages import event_columns
from dalyflow.tabulate.record_dates import Calendar

_CLASS_COLUMNS = {
    "label": "str",
    "category": "str",
    "causes": "str",
    "pool": "str",
    "is_injury": "bool",
    "receives": "str",
    "provisional": "bool",
}
_FIRST_YEAR_OF_ICD9 = 1979
_FETAL_DEATHS, _STRAY_STILLBIRTHS = ("icd9:7680", "icd9:7681", "icd10:P95", "icd11:KD3B"), 0.0005

_FEW_DEATHS = (
    "the year has few deaths beside the next or the last. If they are late registrations, the later year lacks its "
    "own: count by year of registration, or add the later files. Otherwise leave the year out."
)

_LABELLED_RECORDS = """
CREATE TEMP VIEW labelled AS
WITH records AS (
    SELECT {event_columns}, {label} AS label FROM source_valid
)
SELECT
    location, year, sex, age_start AS start, age_end AS "end", label,
    'detail' AS role, false AS hidden, NULL::DOUBLE AS mean_age,
    NULL::DOUBLE AS lower, NULL::DOUBLE AS upper,
    count(*)::DOUBLE AS deaths
FROM records
GROUP BY ALL
"""

_LABELLED_CELLS = """
CREATE TEMP VIEW labelled AS
SELECT *, {label} AS label
FROM cells_with_ends
WHERE role <> 'subtotal'
"""

_DEATHS = """
SELECT
    location, year, sex, start, "end", causes, pool, is_injury, receives, role, hidden, mean_age,
    bool_or(provisional) AS provisional,
    sum(deaths ORDER BY deaths) AS deaths,  -- in order, so that the sum is the same in any order of rows
    sum(lower ORDER BY lower) AS lower, sum(upper ORDER BY upper) AS upper
FROM labelled
JOIN classes USING (label)
GROUP BY location, year, sex, start, "end", causes, pool, is_injury, receives, role, hidden, mean_age, lower IS NULL
"""

_BY_LABEL = """
SELECT
    location, year, label,
    coalesce(sum(deaths ORDER BY deaths) FILTER (role IN ('detail', 'recovered', 'loose')), 0) AS deaths
FROM labelled
GROUP BY ALL
ORDER BY ALL
"""


def tabulate_deaths(database: Database, table: Ingested, source: Source, study: Study) -> Observations:
    calendar, file = Calendar(source.year_starts), table.files[0].file
    result = Observations()
    _create_labelled(database, table, source, study, result)
    by_label = database.execute(_BY_LABEL).df()
    labels = sorted(set(by_label.label))
    _require_code_lists(labels, study.causes, file)
    classes = _classes(labels, table, study)
    database.register("classes", _class_rows(classes))
    deaths = database.execute(_DEATHS).df()
    if _has_bare_total(database, table):
        deaths["pool"] = deaths.pool.replace(TOTAL, BARE_TOTAL)
    if table.layout == "deaths_records":
        deaths = pd.concat([deaths, _spanning_rows(deaths)])
    codes_held = by_label.merge(_class_rows(classes))
    result.tables = {"deaths": conform("deaths", deaths), "death_codes": conform("death_codes", codes_held)}
    if placed := _placed(by_label.groupby("label").deaths.sum().to_dict(), classes, study):
        result.codes = code_rows(placed)
        result.warnings += [*stray_warnings(placed, source), *_before_icd9(by_label, source), *_stillbirths(by_label)]
    counted = deaths[(deaths.role != "total") & ~deaths.pool.isin([TOTAL, BARE_TOTAL])]
    result.warnings += slivers(counted.groupby(["location", "year"]).deaths.sum().to_dict(), _FEW_DEATHS)
    if "date" in table.origins:
        record_dates.note_months(
            record_dates.records_by_month(database, table, calendar), deaths.year.tolist(), source, result
        )
    return result


def _create_labelled(database: Database, table: Ingested, source: Source, study: Study, result: Observations) -> None:
    """Create the view `labelled`: deaths by location, year, sex, age and label."""
    has_codes = "code:0" in table.origins
    if table.layout == "deaths_records":
        label = name("code:0") if has_codes else "cause"
        database.execute(
            _LABELLED_RECORDS.format(event_columns=event_columns(table, Calendar(source.year_starts)), label=label)
        )
    else:
        label = "code" if has_codes else "cause"
        cells = with_ends_of_counts(database.execute("FROM cells").df(), "deaths", source, result)
        database.register("cells_with_ends", less_their_members(cells, label, study.causes, table.files[0].file))
        database.execute(_LABELLED_CELLS.format(label=label))


def _has_bare_total(database: Database, table: Ingested) -> bool:
    """A row called `Total`, rather than `All causes`."""
    lookup = table.lookup("code:0" if "code:0" in table.origins else "cause")
    texts = database.execute(f"SELECT text FROM {lookup} WHERE v0 = {literal(ALL_CAUSES)}").fetchall()
    return any(spellings.plain(text) in spellings.TOTAL for (text,) in texts)


def _require_code_lists(labels: list[str], causes: dict[str, Cause], file: str) -> None:
    """A cause with lists of its own needs one for each revision in the file. Outside ICD, every cause does."""
    for system in sorted({code.system for label in labels if (code := code_of(label))}):
        if system not in icd.REVISIONS and not causes:
            raise StudyError(
                f"{file} has {system} codes, which no shipped list holds. List the study's under `causes`."
            )
        for cause, settings in causes.items():
            lists = code_lists.own_lists(settings, "death", system)
            if system not in lists and (lists or system not in icd.REVISIONS):
                raise StudyError(
                    f"{file} has {system} codes, and the cause {cause} has none, so its deaths would "
                    f"pass for zero. Add `{system}` to its `codes`; an empty list says that there are none."
                )


def _classes(labels: list[str], table: Ingested, study: Study) -> dict[str, DeathClass]:
    pools, classes = pools_of(study.redistribution.rules), {}
    for label in labels:
        try:
            classes[label] = classify(code_of(label) or label, study.causes, pools)
        except SpansCausesError:
            raise StudyError(
                f"{table.files[0].file}, column {table.origins['code:0']}: the range {icd.untagged(label).written} "
                "spans several causes. Use finer codes, or name the cause: map the column to `cause` and recode it "
                "under `values`."
            ) from None
    return classes


def _class_rows(classes: dict[str, DeathClass]) -> pd.DataFrame:
    rows = []
    for label, own in classes.items():
        code = code_of(label)
        provisional = bool(code and code_lists.shipped_match("death", code.system, code.characters).provisional)
        causes, receives = SEPARATOR.join(own.holders), SEPARATOR.join(own.receives)
        rows.append((label, category(label), causes, own.pool, own.is_injury, receives, provisional))
    return pd.DataFrame(rows, columns=list(_CLASS_COLUMNS)).astype(_CLASS_COLUMNS)


def _placed(counts: dict[str, float], classes: dict[str, DeathClass], study: Study) -> list[Placed]:
    placed = []
    for label, own in classes.items():
        if code := code_of(label):
            causes = [cause for cause in own.holders if not study.causes or cause in study.causes]
            if causes or own.is_ill_defined:
                placed.append(Placed(code, counts[label], causes, own.pool))
            else:
                placed.append(unplaced(code, counts[label], "death", study.causes)._replace(pool=own.pool))
    return placed


def _before_icd9(by_label: pd.DataFrame, source: Source) -> list[Notice]:
    """ICD-8's codes look like ICD-9's, but its 342 is Parkinson's disease, and its 431 to 438 differ."""
    stated = source.icd.get("icd9") if isinstance(source.icd, dict) else None
    first_year = stated.year if stated else _FIRST_YEAR_OF_ICD9
    early = by_label[by_label.label.str.startswith("icd9:") & (by_label.year < first_year)]
    text = (
        "its codes are read as ICD-9, which was not yet in use. If they are of an earlier revision, set "
        "`code_system: other`, and give each cause its `codes`."
    )
    return [Notice(text, year=year, flag=Flag.in_doubt) for year in early.year.unique().tolist()]


def _stillbirths(by_label: pd.DataFrame) -> list[Notice]:
    """A few are coded so by mistake in any register."""
    shares = by_label.deaths / by_label.groupby(["location", "year"]).deaths.transform("sum")
    found = by_label[by_label.label.str.startswith(_FETAL_DEATHS) & (shares > _STRAY_STILLBIRTHS)]
    text = (
        "it holds fetal deaths, which count among the deaths from all causes. Leave all stillbirths out, with `where`."
    )
    places = zip(found.location, found.year.tolist(), strict=True)
    return [Notice(text, None, location, year, ALL_CAUSES, flag=Flag.in_doubt) for location, year in places]


def _spanning_rows(deaths: pd.DataFrame) -> pd.DataFrame:
    """Records speak for every age and sex: no row there is no death. A total of 0 over all of them says so."""
    each_class = deaths.drop_duplicates(["location", "year", "causes", "pool"])
    return each_class.assign(sex="both", start=0, end=ages.END, role="total", deaths=0.0)


# A table of deaths that names a cause beside those it `includes`. Its row is a total, and each death counts once.


_PART = ["location", "year"]
_CELL = [*_PART, "sex", "start", "end", "role"]


def less_their_members(cells: pd.DataFrame, label: str, causes: dict[str, Cause], file: str) -> pd.DataFrame:
    """Each spanning cause keeps only the deaths that none of its members has. `label` is the column of names."""
    cells = cells.copy()
    for total, cause in causes.items():
        own = cells[cells[label] == total]
        members = cells[cells[label].isin(cause.includes)].merge(own[_PART].drop_duplicates())
        if members.empty:
            continue
        theirs = members.groupby(_CELL).deaths.sum().rename("theirs")
        taken = own.join(theirs, on=_CELL).theirs.fillna(0)
        has_all = taken[own.role == "detail"].sum() >= members.deaths[members.role == "detail"].sum() * (1 - 1e-9)
        if not has_all or (own.deaths < taken * (1 - 1e-9)).any() or own.upper.notna().any():
            raise StudyError(
                f"{file} has deaths from {total} and from {members[label].min()}, which it `includes`. The one "
                "cannot be taken from the other, as their ages differ, the member is the larger, or an error is "
                f"stated. Keep one, with `where`; or, if the rows of {total} are a remainder, recode them in `values`."
            )
        cells.loc[own.index, "deaths"] = (own.deaths - taken).clip(lower=0)
    return cells
