"""Which code list, rule, age pattern or weight moved a cause's figures between two runs."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dalyflow.core.wording import listed, year_spans
from dalyflow.report.published import Manifest, figure, rows_of

_MOST_CODES = 6
_BY_PATTERN = "the age pattern by which wide bands of deaths are split (death_patterns.csv)"


class Published(NamedTuple):
    results: Path
    manifest: Manifest


def reasons(old: Published, new: Published, causes: dict[str, set[int]]) -> Iterator[str]:
    """For each cause, with the years in which it moved. A changed file or setting is for the other sections to name."""
    moved_codes, rules, split = _moved_codes(old, new), _changed_rules(old, new), _newly_split(old, new)
    for cause in sorted(
        set(causes) & old.manifest["settings"]["causes"].keys() & new.manifest["settings"]["causes"].keys()
    ):
        found = [
            *_other_years_and_places(old, new, cause, causes[cause]),
            *_code_list(old, new, cause, moved_codes),
            *_redistribution(old, new, cause, rules),
            *([_BY_PATTERN] if cause in split else []),
            *_weights(old, new, cause),
        ]
        yield from (f"{cause}: {text}" for text in found)


def _other_years_and_places(old: Published, new: Published, cause: str, moved: set[int]) -> Iterator[str]:
    """In a joint fit, new data revise the figures of years and places whose own data are as they were."""
    before, after = (rows_of(run.results, "information", cause=cause) for run in (old, new))
    if not moved or not any(row["method"].endswith("together") for row in after):
        return
    years = {int(row["source_year"]) for row in after} - {int(row["source_year"]) for row in before}
    if revised := moved - years if years else set():
        yield (
            f"the new data of {year_spans(years)} revised {year_spans(revised)}, as years are fitted together. "
            "`borrow: {years: false}` fits each apart"
        )
    places = sorted({row["location"] for row in after} - {row["location"] for row in before})
    if places and any("locations" in row["method"] for row in after):
        yield f"{listed(places)} revised the other locations, as they are fitted together"
    if before and not any(row["method"].endswith("together") for row in before):
        yield f"it is now fitted with {next(row['method'] for row in after if row['method'].endswith('together'))}"


def _is_changed(table: str, old: Published, new: Published) -> bool:
    before, after = (run.manifest["versions"]["reference_tables"].get(table) for run in (old, new))
    return bool(before != after)


def _totals(old: Published, new: Published, table: str, column: str, **where: str) -> str | None:
    """As `from 10 to 12`, over the locations and years of both runs; None if the column's sum is the same."""
    by_run = [
        {
            (row["location"], row["year"], row.get("source")): float(row[column] or 0)
            for row in rows_of(run.results, table, **where)
        }
        for run in (old, new)
    ]
    shared = by_run[0].keys() & by_run[1].keys()
    before, after = (sum(own[key] for key in sorted(shared)) for own in by_run)
    return f"from {figure(before)} to {figure(after)}" if abs(after - before) > 1e-6 * max(abs(before), 1e-9) else None


def _moved_codes(old: Published, new: Published) -> dict[str, tuple[set[str], set[str]]]:
    """The causes of each code that both runs read, and placed differently."""
    before, after = (
        {
            (row["source"], row["system"], row["code"]): set(row["cause"].split(";"))
            for row in rows_of(run.results, "codes")
        }
        for run in (old, new)
    )
    return {
        key[-1]: (before[key], after[key]) for key in sorted(before.keys() & after.keys()) if before[key] != after[key]
    }


def _code_list(
    old: Published, new: Published, cause: str, moved: dict[str, tuple[set[str], set[str]]]
) -> Iterator[str]:
    """A run that has no codes.csv shows a changed list only by its counts."""
    gained = [code for code, (before, after) in moved.items() if cause in after - before]
    lost = [code for code, (before, after) in moved.items() if cause in before - after]
    changes = [f"{verb} {listed(codes, _MOST_CODES)}" for verb, codes in (("gained", gained), ("lost", lost)) if codes]
    if changes:
        yield f"its code list {' and '.join(changes)}"
    elif _is_changed("codes.csv", old, new) and "codes.csv" not in old.manifest["outputs"]:
        if deaths := _totals(old, new, "death_account", "as_coded", cause=cause):
            yield f"the shipped code list for deaths (codes.csv); deaths as coded went {deaths}"
        if cases := _totals(old, new, "sources", "observed", cause=cause, sex="both", age="all ages"):
            yield f"the shipped code list for cases (codes.csv); observed prevalence, summed over sources, went {cases}"


def _changed_rules(old: Published, new: Published) -> list[str]:
    before, after = (run.manifest.get("redistribution", {}) for run in (old, new))
    return [pool for pool in before | after if before.get(pool) != after.get(pool)]


def _redistribution(old: Published, new: Published, cause: str, rules: list[str]) -> Iterator[str]:
    if rules and (deaths := _totals(old, new, "death_account", "redistributed", cause=cause)):
        rows = [row for run in (new, old) for row in rows_of(run.results, "death_account", cause=cause)]
        own = [pool for row in rows for pool in row.get("pools", "").split(";") if pool in rules] or rules
        yield f"the rules of redistribution ({listed(own, len(own))}); its gain went {deaths} deaths"


def _newly_split(old: Published, new: Published) -> set[str]:
    """The causes whose standardized death rates rest on an age pattern that is not the earlier run's."""
    if not _is_changed("death_patterns.csv", old, new):
        return set()
    rates = rows_of(new.results, "burden", measure="deaths", sex="both", age="age-standardized")
    return {row["cause"] for row in rates if "age_split" in row["flags"] and float(row["value"] or 0)}


def _weights(old: Published, new: Published, cause: str) -> Iterator[str]:
    before, after = (_stated_states(run.manifest, cause) for run in (old, new))
    if before != after and (
        yld := _totals(old, new, "indicators", "value", cause=cause, sex="both", indicator="yld_before_comorbidity")
    ):
        table = " (health_states.csv)" if _is_changed("health_states.csv", old, new) else ""
        yield f"the weights or shares of its health states{table}; YLD before comorbidity went {yld}"


def _stated_states(manifest: Manifest, cause: str) -> object:
    """Without the words about them, which move no figure."""
    states = manifest["settings"]["causes"][cause]["states"]
    return [
        (name, part, {key: value for key, value in entry.items() if key not in ("citation", "provisional", "name")})
        for name, state in states.items()
        for part, entries in state.items()
        for entry in entries
    ]
