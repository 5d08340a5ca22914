"""`dalyflow diff`: what changed between two runs, which estimates moved most, and why.

Changed files, settings, versions and warnings are read from the two manifests. The last section names the code list,
redistribution rule, age pattern, disability weight or joint fit that moved each cause.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from dalyflow.audit.differences import as_recorded_in, file_changes, setting_changes, with_later_keys
from dalyflow.core.errors import StudyError
from dalyflow.core.notices import listed, year_spans
from dalyflow.publish.manifest import MANIFEST, published_manifest
from dalyflow.read.user_files import sha256
from dalyflow.report.published import Manifest, aligned, figure, rows_of

_MOST_ESTIMATES, _MOST_CHANGES, _MOST_CODES = 15, 30, 6  # longer lists are cut short
_SMALLEST_CHANGE = 1e-6  # a smaller relative change in a sum is taken for rounding
_SMALLEST_SUM = 1e-9  # stands in for a sum of zero, when a change is measured against it
_BY_PATTERN = "the age pattern by which wide bands of deaths are split (death_patterns.csv)"


class _Estimate(NamedTuple):
    """A figure for both sexes: the number at all ages, or the age-standardized rate."""

    location: str
    year: str
    cause: str
    measure: str
    standardized: bool


@dataclass(frozen=True)
class _Move:
    """An estimate's published value in each run. It is blank where a run has none."""

    before: str
    after: str

    @property
    def change(self) -> float | None:
        """after / before - 1, where that is defined."""
        if self.before and self.after and float(self.before):
            return float(self.after) / float(self.before) - 1
        return None


class Published(NamedTuple):
    """One run's results folder and its manifest."""

    results: Path
    manifest: Manifest


def differences(folder: Path, other: Path | None) -> Iterator[str]:
    """The command's lines, from the `other` results, or else the study's previous run, to those in `folder`."""
    results = folder / "results"
    new = published_manifest(results)
    earlier = _earlier_results(folder, other)
    old = published_manifest(earlier)
    _require_unchanged(earlier, old)
    _require_unchanged(results, new)
    yield f"From {earlier} to {results}"
    yield from _section("Inputs", file_changes(_input_digests(old), _input_digests(new)))
    old_settings, new_settings = (
        as_recorded_in(new, with_later_keys(old["settings"])),
        as_recorded_in(old, with_later_keys(new["settings"])),
    )
    yield from _section("Settings", setting_changes(old_settings, new_settings))
    yield from _section("Versions", setting_changes(old["versions"], new["versions"]))
    old_questions, new_questions = ([question["text"] for question in run.get("questions", ())] for run in (old, new))
    yield from _section("Questions", _warning_changes(old_questions, new_questions))
    yield from _section("Warnings", _warning_changes(old["warnings"], new["warnings"]))
    yield ""
    if old["outputs"]["burden.csv"] == new["outputs"]["burden.csv"]:
        yield "Estimates: no change."
    else:
        before, after = _overall(earlier), _overall(results)
        yield from _estimate_changes(before, after)
        if lines := list(reasons(Published(earlier, old), Published(results, new), _moved_years(before, after))):
            yield from ["", "What moved them:", *(f"  {text}" for text in lines)]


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


def _require_unchanged(results: Path, manifest: Manifest) -> None:
    path = results / "burden.csv"
    if not path.is_file() or sha256(path) != manifest["outputs"].get("burden.csv"):
        raise StudyError(f"{path} has changed since it was published. Restore it, or run again.")


def _input_digests(manifest: Manifest) -> dict[str, str]:
    return {file["path"]: file["sha256"] for file in manifest["inputs"]}


def _warning_changes(old: list[str], new: list[str]) -> list[str]:
    return [f"new: {text}" for text in new if text not in old] + [f"gone: {text}" for text in old if text not in new]


def _section(title: str, changes: Iterable[str]) -> Iterator[str]:
    lines = list(changes)
    yield ""
    yield f"{title}:" if lines else f"{title}: no change."
    for text in lines[:_MOST_CHANGES]:
        yield f"  {text}"
    if len(lines) > _MOST_CHANGES:
        yield f"  … and {len(lines) - _MOST_CHANGES} more"


def _overall(results: Path) -> dict[_Estimate, str]:
    """The published value of each estimate for both sexes and all ages."""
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
    """The estimates with the largest relative change, largest first."""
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
    """A line that names the estimates. A number and its standardized rate are named once."""
    names = list(
        dict.fromkeys(
            f"{estimate.location} {estimate.year} {estimate.cause} {estimate.measure}" for estimate in estimates
        )
    )
    if not names:
        return
    line = f"{title}: {', '.join(names[:_MOST_ESTIMATES])}"
    if len(names) > _MOST_ESTIMATES:
        line += f" and {len(names) - _MOST_ESTIMATES} more"
    yield line


def _moved_years(before: dict[_Estimate, str], after: dict[_Estimate, str]) -> dict[str, set[int]]:
    """For each cause with an estimate that differs, the years in which it differs and both runs have a value."""
    moved: dict[str, set[int]] = {}
    for estimate in before | after:
        if before.get(estimate) != after.get(estimate):
            years = moved.setdefault(estimate.cause, set())
            if before.get(estimate) and after.get(estimate):
                years.add(int(estimate.year))
    return moved


def reasons(old: Published, new: Published, causes: dict[str, set[int]]) -> Iterator[str]:
    """Say what moved each of the `causes`, which come with the years in which they moved.

    A changed input file or setting is left to the other sections.
    """
    moved_codes, rules, split = _moved_codes(old, new), _changed_rules(old, new), _newly_split(old, new)
    in_both_runs = old.manifest["settings"]["causes"].keys() & new.manifest["settings"]["causes"].keys()
    for cause in sorted(set(causes) & in_both_runs):
        texts = [
            *_other_years_and_places(old, new, cause, causes[cause]),
            *_code_list(old, new, cause, moved_codes),
            *_redistribution(old, new, cause, rules),
            *([_BY_PATTERN] if cause in split else []),
            *_weights(old, new, cause),
        ]
        yield from (f"{cause}: {text}" for text in texts)


def _other_years_and_places(old: Published, new: Published, cause: str, moved_years: set[int]) -> Iterator[str]:
    """In a joint fit, new data revise the figures of years and places whose own data are as they were."""
    before, after = (rows_of(run.results, "information", cause=cause) for run in (old, new))
    if not moved_years or not any(row["method"].endswith("together") for row in after):
        return
    new_years = {int(row["source_year"]) for row in after} - {int(row["source_year"]) for row in before}
    revised = moved_years - new_years
    if new_years and revised:
        yield (
            f"the new data of {year_spans(new_years)} revised {year_spans(revised)}, as years are fitted together. "
            "`borrow: {years: false}` fits each apart"
        )
    places = sorted({row["location"] for row in after} - {row["location"] for row in before})
    if places and any("locations" in row["method"] for row in after):
        yield f"{listed(places)} revised the other locations, as they are fitted together"
    if before and not any(row["method"].endswith("together") for row in before):
        yield f"it is now fitted with {next(row['method'] for row in after if row['method'].endswith('together'))}"


def _is_changed(table: str, old: Published, new: Published) -> bool:
    """Whether the two runs used different versions of a shipped reference table."""
    before, after = (run.manifest["versions"]["reference_tables"].get(table) for run in (old, new))
    return bool(before != after)


def _change_in_sum(old: Published, new: Published, table: str, column: str, **where: str) -> str | None:
    """The change in a column's sum over the locations and years of both runs, as `from 10 to 12`; None if none."""
    by_run = [
        {
            (row["location"], row["year"], row.get("source")): float(row[column] or 0)
            for row in rows_of(run.results, table, **where)
        }
        for run in (old, new)
    ]
    shared = by_run[0].keys() & by_run[1].keys()
    before, after = (sum(values[key] for key in sorted(shared)) for values in by_run)
    if abs(after - before) > _SMALLEST_CHANGE * max(abs(before), _SMALLEST_SUM):
        return f"from {figure(before)} to {figure(after)}"
    return None


def _moved_codes(old: Published, new: Published) -> dict[str, tuple[set[str], set[str]]]:
    """Each diagnosis code that both runs read but assigned differently, with its causes before and after."""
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
    """The codes that a cause gained or lost. If the earlier run published no codes.csv, the change in its counts."""
    gained = [code for code, (before, after) in moved.items() if cause in after - before]
    lost = [code for code, (before, after) in moved.items() if cause in before - after]
    changes = [f"{verb} {listed(codes, _MOST_CODES)}" for verb, codes in (("gained", gained), ("lost", lost)) if codes]
    if changes:
        yield f"its code list {' and '.join(changes)}"
    elif _is_changed("codes.csv", old, new) and "codes.csv" not in old.manifest["outputs"]:
        if deaths := _change_in_sum(old, new, "death_account", "as_coded", cause=cause):
            yield f"the shipped code list for deaths (codes.csv); deaths as coded went {deaths}"
        if cases := _change_in_sum(old, new, "sources", "observed", cause=cause, sex="both", age="all ages"):
            yield f"the shipped code list for cases (codes.csv); observed prevalence, summed over sources, went {cases}"


def _changed_rules(old: Published, new: Published) -> list[str]:
    """The pools of garbage codes whose rule of redistribution differs between the runs."""
    before, after = (run.manifest.get("redistribution", {}) for run in (old, new))
    return [pool for pool in before | after if before.get(pool) != after.get(pool)]


def _redistribution(old: Published, new: Published, cause: str, rules: list[str]) -> Iterator[str]:
    if rules and (deaths := _change_in_sum(old, new, "death_account", "redistributed", cause=cause)):
        rows = [row for run in (new, old) for row in rows_of(run.results, "death_account", cause=cause)]
        pools = [pool for row in rows for pool in row.get("pools", "").split(";") if pool in rules] or rules
        yield f"the rules of redistribution ({listed(pools, len(pools))}); its gain went {deaths} deaths"


def _newly_split(old: Published, new: Published) -> set[str]:
    """The causes whose standardized death rates rest on an age pattern that is not the earlier run's."""
    if not _is_changed("death_patterns.csv", old, new):
        return set()
    rates = rows_of(new.results, "burden", measure="deaths", sex="both", age="age-standardized")
    return {row["cause"] for row in rates if "age_split" in row["flags"] and float(row["value"] or 0)}


def _weights(old: Published, new: Published, cause: str) -> Iterator[str]:
    before, after = (_stated_states(run.manifest, cause) for run in (old, new))
    if before != after and (
        yld := _change_in_sum(
            old, new, "indicators", "value", cause=cause, sex="both", indicator="yld_before_comorbidity"
        )
    ):
        table = " (health_states.csv)" if _is_changed("health_states.csv", old, new) else ""
        yield f"the weights or shares of its health states{table}; YLD before comorbidity went {yld}"


def _stated_states(manifest: Manifest, cause: str) -> object:
    """The shares and weights of a cause's health states, without the citations and names, which move no figure."""
    states = manifest["settings"]["causes"][cause]["states"]
    return [
        (name, part, {key: value for key, value in entry.items() if key not in ("citation", "provisional", "name")})
        for name, state in states.items()
        for part, entries in state.items()
        for entry in entries
    ]
