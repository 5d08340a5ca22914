"""`dalyflow diff`: what changed between two runs, and which estimates moved most."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from dalyflow.audit.changes import file_changes, setting_changes, with_later_keys
from dalyflow.audit.reasons import Published, reasons
from dalyflow.core.errors import StudyError
from dalyflow.publish.manifest import MANIFEST, published_manifest
from dalyflow.read.digests import sha256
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
