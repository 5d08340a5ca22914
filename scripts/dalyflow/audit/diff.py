"""`dalyflow diff`: what changed between two runs, and which estimates moved most."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from dalyflow.audit.differences import file_changes, setting_changes, with_later_keys
from dalyflow.core.errors import StudyError
from dalyflow.core.notices import listed, year_spans
from dalyflow.publish.manifest import MANIFEST, published_manifest
from dalyflow.read.user_files import sha256
from dalyflow.report.published import Manifest, aligned, figure, rows_of

_MOST_ESTIMATES, _MOST_CHANGES = 15, 30


class _Estimate(NamedTuple):
    """A figure for both sexes: the number at all ages, or the age-standardized rate."""

    location: str
    year: str
    cause: str
    measure: str
    standardized: bool


@dataclass(frozen=True)
class _Move:
    """The values as published; blank where a run has none."""

    before: str
    after: str

    @property
    def change(self) -> float | None:
        """after / before - 1, where that is defined."""
        if self.before and self.after and float(self.before):
            return float(self.after) / float(self.before) - 1
        return None


def differences(folder: Path, other: Path | None) -> Iterator[str]:
    results = folder / "results"
    new = published_manifest(results)
    earlier = _earlier_results(folder, other)
    old = published_manifest(earlier)
    for own, manifest in ((earlier, old), (results, new)):
        if not (own / "burden.csv").is_file() or sha256(own / "burden.csv") != manifest["outputs"].get("burden.csv"):
            raise StudyError(f"{own / 'burden.csv'} has changed since it was published. Restore it, or run again.")
    yield f"From {earlier} to {results}"
    yield from _section("Inputs", file_changes(_input_digests(old), _input_digests(new)))
    yield from _section("Settings", setting_changes(with_later_keys(old["settings"]), with_later_keys(new["settings"])))
    yield from _section("Versions", setting_changes(old["versions"], new["versions"]))
    yield from _section("Warnings", _warning_changes(old["warnings"], new["warnings"]))
    yield ""
    if old["outputs"]["burden.csv"] == new["outputs"]["burden.csv"]:
        yield "Estimates: no change."
    else:
        before, after = _overall(earlier), _overall(results)
        yield from _estimate_changes(before, after)
        moved: dict[str, set[int]] = {}
        for estimate in (own for own in before | after if before.get(own) != after.get(own)):
            years = moved.setdefault(estimate.cause, set())
            years.update([int(estimate.year)] if before.get(estimate) and after.get(estimate) else [])
        if found := list(reasons(Published(earlier, old), Published(results, new), moved)):
            yield from ["", "What moved them:", *(f"  {text}" for text in found)]


def _earlier_results(folder: Path, other: Path | None) -> Path:
    """`other` may be a results folder or a study's. Without it, the run that this study published before."""
    if other is None:
        previous = folder / "work" / "previous"
        if not previous.is_dir():
            raise StudyError("There is no previous published run yet. Name a results folder to compare with.")
        return previous
    if not (other / MANIFEST).exists() and (other / "results").is_dir():
        return other / "results"
    return other


def _input_digests(manifest: Manifest) -> dict[str, str]:
    return {file["path"]: file["sha256"] for file in manifest["inputs"]}


def _warning_changes(old: list[str], new: list[str]) -> list[str]:
    return [f"new: {text}" for text in new if text not in old] + [f"gone: {text}" for text in old if text not in new]


def _section(title: str, changes: Iterable[str]) -> Iterator[str]:
    listed = list(changes)
    yield ""
    yield f"{title}:" if listed else f"{title}: no change."
    for text in listed[:_MOST_CHANGES]:
        yield f"  {text}"
    if len(listed) > _MOST_CHANGES:
        yield f"  … and {len(listed) - _MOST_CHANGES} more"


def _overall(results: Path) -> dict[_Estimate, str]:
    values = {}
    for row in rows_of(results, "burden", sex="both"):
        standardized = row["age"] == "age-standardized" and row["metric"] == "rate"
        if standardized or (row["age"] == "all ages" and row["metric"] == "number"):
            values[_Estimate(row["location"], row["year"], row["cause"], row["measure"], standardized)] = row["value"]
    return values


def _estimate_changes(old: dict[_Estimate, str], new: dict[_Estimate, str]) -> Iterator[str]:
    pairs = {estimate: _Move(old.get(estimate, ""), new.get(estimate, "")) for estimate in sorted(old | new)}
    moves = {estimate: move for estimate, move in pairs.items() if move.before != move.after}
    if not moves:
        yield "No overall estimate moved; intervals, flags or figures by age and sex did."
        return
    largest = _largest(moves)
    if largest:
        yield "Estimates that moved most (both sexes, all ages):"
        yield from _table(largest, moves)
    yield from _listed("Estimates that are new", [estimate for estimate, move in moves.items() if not move.before])
    yield from _listed("Estimates that are gone", [estimate for estimate, move in moves.items() if not move.after])
    if not largest and any(move.before and move.after for move in moves.values()):
        yield "Some estimates that were zero are not any more."


def _largest(moves: dict[_Estimate, _Move]) -> list[_Estimate]:
    sizes = {}
    for estimate, move in moves.items():
        # A standardized rate mostly moves with its number, so it is shown only where the number did not.
        follows_its_number = estimate.standardized and estimate._replace(standardized=False) in moves
        if move.change is not None and not follows_its_number:
            sizes[estimate] = abs(move.change)
    return sorted(sizes, key=lambda estimate: -sizes[estimate])[:_MOST_ESTIMATES]


def _table(estimates: list[_Estimate], moves: dict[_Estimate, _Move]) -> list[str]:
    table = [["Location", "Year", "Cause", "Measure", "Before", "After", "Change"]]
    for estimate in estimates:
        move = moves[estimate]
        measure = f"{estimate.measure}, standardized" if estimate.standardized else estimate.measure
        figures = [figure(move.before), figure(move.after), f"{move.change:+.1%}"]
        table.append([estimate.location, estimate.year, estimate.cause, measure, *figures])
    return aligned(table, left=4)


def _listed(title: str, estimates: list[_Estimate]) -> Iterator[str]:
    """A number and its standardized rate are named once."""
    names = list(dict.fromkeys(f"{own.location} {own.year} {own.cause} {own.measure}" for own in estimates))
    if not names:
        return
    line = f"{title}: {', '.join(names[:_MOST_ESTIMATES])}"
    if len(names) > _MOST_ESTIMATES:
        line += f" and {len(names) - _MOST_ESTIMATES} more"
    yield line


# Which code list, rule, age pattern or weight moved a cause's figures between two runs.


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
