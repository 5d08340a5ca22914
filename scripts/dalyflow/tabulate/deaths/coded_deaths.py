"""Count one source's deaths as coded, by the causes that include them and by their part in redistribution.

A label is what a row says of its deaths: a code or range tagged with its revision, as `icd10:F32`, or a cause's name.
The view `labelled` holds the deaths by label. Each label gets a class (`death_classes`), and the deaths are summed by
class.
"""

import pandas as pd

from dalyflow.core import ages, icd
from dalyflow.core.errors import StudyError
from dalyflow.core.losses import sparse_years
from dalyflow.core.notices import Notice
from dalyflow.ingest import headers
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, literal, name
from dalyflow.read.values import spellings
from dalyflow.settings import code_lists
from dalyflow.settings.causes import ALL_CAUSES, Cause
from dalyflow.settings.redistribution import pools_of
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import record_dates
from dalyflow.tabulate.code_account import AssignedCode, code_rows, stray_warnings, unassigned_code
from dalyflow.tabulate.count_tables import with_count_intervals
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
_FETAL_DEATHS = ("icd9:7680", "icd9:7681", "icd10:P95", "icd11:KD3B")
_STRAY_STILLBIRTHS = 0.0005  # any register has up to this share of its deaths under such a code, by mistake
_ROUNDING = 1e-9  # the relative error that is allowed when two sums of deaths are compared

_POOLED_RATIOS = (2.5, 6)  # beyond these, it is the other years that seem to be a part
_ENOUGH_TO_COMPARE = 30  # with fewer deaths, such a ratio may be chance
_SEVERAL_YEARS = "the year has several times the deaths of any other, so its counts may be of several years together."
_FEW_DEATHS = (
    "the year has far fewer deaths than the years beside it. If they are late registrations, the later year lacks its "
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

_PLACE_AND_YEAR = ["location", "year"]
_CELL = [*_PLACE_AND_YEAR, "sex", "start", "end", "role"]


def tabulate_deaths(database: Database, table: Ingested, source: Source, study: Study) -> Observations:
    """Return the observations `deaths` and `death_codes`, from a table of deaths or from certificates."""
    calendar = Calendar(source.year_starts)
    file = table.files[0].file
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
        deaths = pd.concat([deaths, _zero_totals(deaths)])
    death_codes = by_label.merge(_class_rows(classes))
    result.tables = {"deaths": conform("deaths", deaths), "death_codes": conform("death_codes", death_codes)}
    if assigned := _assigned_codes(by_label.groupby("label").deaths.sum().to_dict(), classes, study):
        result.codes = code_rows(assigned)
        result.warnings += [*stray_warnings(assigned), *_before_icd9(by_label, source), *_stillbirths(by_label)]
    counted = deaths[(deaths.role != "total") & ~deaths.pool.isin([TOTAL, BARE_TOTAL])]
    by_year = counted.groupby(["location", "year"]).deaths.sum()
    if table.layout == "deaths_table" and not headers.find("pooled_years", source.ignore):
        pooled = _seemingly_pooled(by_year)
        result.warnings += [Notice("pooled_years", _SEVERAL_YEARS, None, place, int(year)) for place, year in pooled]
        by_year = by_year.drop(pooled)
    result.warnings += sparse_years(by_year.to_dict(), _FEW_DEATHS)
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
        cells = with_count_intervals(database.execute("FROM cells").df(), "deaths", source, result)
        database.register("cells_with_ends", _subtract_included_causes(cells, label, study.causes, table.files[0].file))
        database.execute(_LABELLED_CELLS.format(label=label))


def _subtract_included_causes(cells: pd.DataFrame, label: str, causes: dict[str, Cause], file: str) -> pd.DataFrame:
    """Where a table lists a cause beside those that it `includes`, leave it only the deaths that they do not have.

    Each death then counts once. `label` is the column of names.
    """
    cells = cells.copy()
    for total, cause in causes.items():
        totals = cells[cells[label] == total]
        members = cells[cells[label].isin(cause.includes)].merge(totals[_PLACE_AND_YEAR].drop_duplicates())
        if members.empty:
            continue
        member_deaths = members.groupby(_CELL).deaths.sum().rename("member_deaths")
        included = totals.join(member_deaths, on=_CELL).member_deaths.fillna(0)
        all_member_deaths = members.deaths[members.role == "detail"].sum()
        cells_match = included[totals.role == "detail"].sum() >= all_member_deaths * (1 - _ROUNDING)
        if not cells_match or (totals.deaths < included * (1 - _ROUNDING)).any() or totals.upper.notna().any():
            raise StudyError(
                f"{file} has deaths from {total} and from {members[label].min()}, which it `includes`. The one "
                "cannot be taken from the other, as their ages differ, the member is the larger, or an error is "
                f"stated. Keep one, with `where`; or, if the rows of {total} are a remainder, recode them in `values`."
            )
        cells.loc[totals.index, "deaths"] = (totals.deaths - included).clip(lower=0)
    return cells


def _require_code_lists(labels: list[str], causes: dict[str, Cause], file: str) -> None:
    """Stop if a cause has lists of its own but none for a revision in the file. Outside ICD, every cause needs one."""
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
    pools = pools_of(study.redistribution.rules)
    classes = {}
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
    for label, death_class in classes.items():
        code = code_of(label)
        provisional = bool(code and code_lists.shipped_match("death", code.system, code.characters).provisional)
        causes = SEPARATOR.join(death_class.holders)
        receives = SEPARATOR.join(death_class.receives)
        rows.append((label, category(label), causes, death_class.pool, death_class.is_injury, receives, provisional))
    return pd.DataFrame(rows, columns=list(_CLASS_COLUMNS)).astype(_CLASS_COLUMNS)


def _has_bare_total(database: Database, table: Ingested) -> bool:
    """Whether a row is called `Total` rather than `All causes`. It may then be the total of the listed causes only."""
    lookup = table.lookup("code:0" if "code:0" in table.origins else "cause")
    texts = database.execute(f"SELECT text FROM {lookup} WHERE v0 = {literal(ALL_CAUSES)}").fetchall()
    return any(spellings.plain(text) in spellings.TOTAL for (text,) in texts)


def _zero_totals(deaths: pd.DataFrame) -> pd.DataFrame:
    """Make a total of 0 over all ages and sexes for each class.

    It marks the records as covering them all, so that a cell with no row is read as having no deaths.
    """
    each_class = deaths.drop_duplicates(["location", "year", "causes", "pool"])
    return each_class.assign(sex="both", start=0, end=ages.END, role="total", deaths=0.0)


def _assigned_codes(counts: dict[str, float], classes: dict[str, DeathClass], study: Study) -> list[AssignedCode]:
    """Say for each code which of the study's causes, or which pool of garbage codes, its deaths go to."""
    assigned = []
    for label, death_class in classes.items():
        if code := code_of(label):
            causes = [cause for cause in death_class.holders if not study.causes or cause in study.causes]
            if causes or death_class.is_ill_defined:
                assigned.append(AssignedCode(code, counts[label], causes, death_class.pool))
            else:
                assigned.append(
                    unassigned_code(code, counts[label], "death", study.causes)._replace(pool=death_class.pool)
                )
    return assigned


def _seemingly_pooled(deaths: pd.Series) -> list[tuple[str, int]]:
    """The locations and years with as many deaths as three to five of the location's other years would have."""
    pooled = []
    for _, by_year in deaths.groupby("location"):
        *_, second, first = [0, *sorted(by_year)]
        if second >= _ENOUGH_TO_COMPARE and _POOLED_RATIOS[0] < first / second < _POOLED_RATIOS[1]:
            pooled.append(by_year.idxmax())
    return pooled


def _before_icd9(by_label: pd.DataFrame, source: Source) -> list[Notice]:
    """Warn of ICD-9 codes from before its use. ICD-8's look the same, but 342 is Parkinson's, and 431 to 438 differ."""
    stated = source.icd.get("icd9") if isinstance(source.icd, dict) else None
    first_year = stated.year if stated else _FIRST_YEAR_OF_ICD9
    early = by_label[by_label.label.str.startswith("icd9:") & (by_label.year < first_year)]
    text = (
        "its codes are read as ICD-9, which was not yet in use. If they are of an earlier revision, set "
        "`code_system: other`, and give each cause its `codes`."
    )
    return [Notice("code_revision", text, year=year) for year in early.year.unique().tolist()]


def _stillbirths(by_label: pd.DataFrame) -> list[Notice]:
    """Warn if fetal deaths are more common than miscoding explains."""
    shares = by_label.deaths / by_label.groupby(["location", "year"]).deaths.transform("sum")
    fetal = by_label[by_label.label.str.startswith(_FETAL_DEATHS) & (shares > _STRAY_STILLBIRTHS)]
    text = (
        "it holds fetal deaths, which count among the deaths from all causes. Leave all stillbirths out, with `where`."
    )
    places = zip(fetal.location, fetal.year.tolist(), strict=True)
    return [Notice("stillbirths", text, None, location, year, ALL_CAUSES) for location, year in places]
