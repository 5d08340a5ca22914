"""A doubt stops the figure: take out of a location's tables whatever rests on an open question.

The table `uses` says which source and year each estimate rests on, so the questions are matched against it. A part is
held back as a whole: no other source, nearby year or fallback stands in for the data in question.
"""

from collections.abc import Iterator
from dataclasses import asdict, replace

import pandas as pd

from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables, notices_of
from dalyflow.tabulate.location_data import Location

CONTEXT_KINDS = ("population", "covariates")
"""Every figure of a location and year rests on these."""
_TABLES_OF = {
    "prevalence": (
        *("sources", "source_fits", "source_draws", "source_cells", "source_biases"),
        *("case_shares", "severity", "registry_incidence"),
    ),
    "deaths": ("final_deaths", "completeness", "death_account"),
    "incidence": ("new_cases",),
}
_NO_DEATHS = {"coded": 0.0, "counted": 0.0, "covered": False, "withheld": False, "lacking": False}


def hold_back(tables: Tables, location: Location, study: Study) -> Tables:
    """The tables of `correct` without the parts in question, and with the table `held_back`, which lists those."""
    notices = [*location.doubts, *notices_of(tables.get("warnings", pd.DataFrame()))]
    questions = [notice for notice in dict.fromkeys(notices) if notice.is_question and not notice.left_out]
    uses = tables.get("uses", pd.DataFrame())
    if not questions or uses.empty:
        return tables
    uses = uses.assign(measure=[_measure_of(study.sources[source].kind) for source in uses.source])
    held: list[dict[str, object]] = []
    is_doubted = pd.Series(False, uses.index)
    for question in questions:
        affected = _affected(question, uses, location, study)
        held += _held_rows(question, uses[affected], location.name, study)
        is_doubted |= affected & (Flag.longer_period not in question.flag)
    if not held:
        return tables

    held_back = pd.DataFrame(held).drop_duplicates()
    tables = tables | {"held_back": held_back, "uses": tables["uses"][~is_doubted]}
    for measure, names in _TABLES_OF.items():
        parts = held_back[held_back.measure == measure]
        tables |= {name: tables[name][~_is_among(tables[name], parts)] for name in names if name in tables}
    if "death_cells" in tables:
        tables |= _without_deaths(tables, held_back[held_back.measure == "deaths"])
    return tables


def _measure_of(kind: str) -> str:
    return kind if kind in ("deaths", "incidence") else "prevalence"


def _affected(question: Notice, uses: pd.DataFrame, location: Location, study: Study) -> pd.Series:
    """Which rows of `uses` rest on the data that the question is about."""
    assert question.source
    in_year = uses.source_year.eq(question.year) | (question.year is None)
    if study.sources[question.source].kind in CONTEXT_KINDS:
        return in_year | uses.year.eq(question.year)
    including = [name for name, cause in study.causes.items() if question.cause in cause.includes]
    of_cause = uses.cause.isin([question.cause, ALL_CAUSES, *including]) | (question.cause is None)
    affected = (uses.source == question.source) & in_year & of_cause
    # A survey's shares in care and in each health state serve the other sources of their cause, in any year.
    shares = location.tables["shares"]
    shares = shares[[question.covers(*row) for row in zip(shares.source, shares.year, shares.cause, strict=True)]]
    if len(shares) and Flag.longer_period not in question.flag:
        affected |= (uses.measure == "prevalence") & uses.cause.isin(shares.cause)
    return affected


def _held_rows(question: Notice, uses: pd.DataFrame, location: str, study: Study) -> Iterator[dict[str, object]]:
    assert question.source
    for use in uses.itertuples():
        yield asdict(replace(question, location=location, year=use.year, cause=use.cause)) | {
            "measure": "yld" if Flag.longer_period in question.flag else use.measure,
            "source_year": use.source_year,
            "external": study.sources[question.source].role == "fallback",
        }


def _is_among(rows: pd.DataFrame, parts: pd.DataFrame) -> pd.Series:
    """Whether each row is for one of the parts. A question about a fallback holds back only the fallbacks' rows."""
    is_among = pd.Series(False, rows.index)
    if rows.empty:
        return is_among
    for year, cause, external in parts[["year", "cause", "external"]].drop_duplicates().to_numpy():
        is_among |= (rows.year == year) & (rows.cause == cause) & (rows.external | (not external))
    return is_among


def _without_deaths(tables: Tables, parts: pd.DataFrame) -> Tables:
    """Mark the causes' cells as having no data. The account's other lines go too, as deaths move between them."""
    cells = tables["death_cells"].copy()
    is_held = _is_among(cells, parts)
    for column, value in (_NO_DEATHS | {"flags": Flag.held_back.name}).items():
        cells.loc[is_held, column] = value
    account = tables.get("death_account", pd.DataFrame())
    if len(account):
        years = parts.year[(parts.cause == ALL_CAUSES) & ~parts.external]
        account = account[~account.year.isin(years) | account.cause.isin(cells.cause)]
    return {"death_cells": cells, "death_account": account}
