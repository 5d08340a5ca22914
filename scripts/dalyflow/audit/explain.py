"""`dalyflow explain`: the chain from the files to a DALY, read from the published results alone.

Each step of the chain is a function that gives its lines, or none if it has no data.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from dalyflow.burden import cause_totals
from dalyflow.core.errors import StudyError, suggest
from dalyflow.core.flags import MEANINGS, Flag
from dalyflow.core.notices import listed
from dalyflow.publish.manifest import published_manifest
from dalyflow.read.values.spellings import fold, iso3
from dalyflow.report.published import Manifest, Row, aligned, figure, figure_and_interval, rows_of, with_interval
from dalyflow.settings.causes import TOTALS
from dalyflow.settings.quantities import Entry
from dalyflow.settings.study import from_slice

OVERALL = {"sex": "both", "age": "all ages"}
_MOST_FILES = 6


@dataclass(frozen=True)
class Subject:
    """What is explained, and where its published figures are."""

    results: Path
    manifest: Manifest
    location: str
    year: str
    cause: str
    burden: list[Row]
    """The location's rows of that year for both sexes, of every cause."""


def explanation(results: Path, words: list[str]) -> Iterator[str]:
    """The command's lines. `words` name the location, the year and the cause or total."""
    subject = _subject(results, words)
    yield f"{subject.cause} in {subject.location}, {subject.year}: both sexes, all of the study's ages"
    steps: dict[str, Callable[[Subject], Iterator[str]]]
    if subject.cause in TOTALS:
        steps = {"Causes": members, "DALY": daly}
    else:
        steps = {
            "Files and rows": files,
            "Observed and corrected prevalence": sources,
            "Triangulated prevalence": triangulation,
            "Health states and weights": weights,
            "YLD and comorbidity": yld,
            "Deaths": deaths,
            "Life expectancy and YLL": yll,
            "DALY": daly,
        }
    for number, (title, step) in enumerate(steps.items(), 1):
        lines = list(step(subject)) or ["  No data."]
        yield ""
        yield f"{number}. {title}"
        yield from lines


def _subject(results: Path, words: list[str]) -> Subject:
    manifest = published_manifest(results)
    chosen = _choose(words, _choices(results, manifest))
    location, year = chosen["location"], chosen["year"]
    burden = rows_of(results, "burden", location=location, year=year, sex="both")
    if not burden:
        raise StudyError(f"The results have no estimates for {location} in {year}. Choose another year.")
    return Subject(results, manifest, location, year, chosen["cause"], burden)


def _choices(results: Path, manifest: Manifest) -> dict[str, list[str]]:
    return {
        "location": manifest["locations"],
        "cause": [name for name in (*manifest["settings"]["causes"], *TOTALS) if name != "mns_with_self_harm"],
        "year": sorted({row["year"] for row in rows_of(results, "population", **OVERALL)}),
    }


def _choose(words: list[str], choices: dict[str, list[str]]) -> dict[str, str]:
    """The location, cause and year that the words name, in any order.

    One that has only a single choice may be left out. The year defaults to the last.
    """
    chosen = {kind: names[0] for kind, names in choices.items() if len(names) == 1}
    for word in words:
        kind, name = _meaning(word, choices)
        chosen[kind] = name
    chosen.setdefault("year", choices["year"][-1])
    for kind, names in choices.items():
        if kind not in chosen:
            raise StudyError(f"Name a {kind}, as in `dalyflow explain LOCATION YEAR CAUSE`. {suggest('', names)}")
    return chosen


def _meaning(word: str, choices: dict[str, list[str]]) -> tuple[str, str]:
    """Whether a word is a location, a cause or a year, and its spelling in the results."""
    for kind, names in choices.items():
        for name in names:
            if fold(name) == fold(word) or name == iso3(word):
                return kind, name
    everything = [name for names in choices.values() for name in names]
    raise StudyError(f"The results have no location, year or cause '{word}'. {suggest(word, everything)}")


def members(subject: Subject) -> Iterator[str]:
    """The causes that make up a total."""
    table = [["Cause", "YLL", "YLD"]]
    causes = subject.manifest["settings"]["causes"]
    grouping = {name: {"group": cause["group"], "includes": cause["includes"]} for name, cause in causes.items()}
    for name in cause_totals.members(subject.cause, from_slice({"causes": grouping})):
        table.append([name, *(with_interval(_estimate(subject, measure, cause=name)) for measure in ("yll", "yld"))])
    yield from aligned(table)


def files(subject: Subject) -> Iterator[str]:
    """The input files of each source that bears on the subject, and what became of their rows."""
    with_prevalence = {row["source"] for table in ("sources", "information") for row in _rows(subject, table)}
    for name, source in subject.manifest["settings"]["sources"].items():
        kind = source["kind"]
        if name in with_prevalence or kind in ("population", "deaths", "incidence", "covariates"):
            yield f"  {name} ({kind}, simulated)" if source["simulated"] else f"  {name} ({kind})"
            yield from _input_files(subject, name)
            yield from (f"    {aspect}: {text}" for aspect, text in subject.manifest["meanings"].get(name, {}).items())
            yield from _row_account(subject, name)
            yield from _attrition(subject, name)


def _input_files(subject: Subject, source: str) -> Iterator[str]:
    inputs = [file for file in subject.manifest["inputs"] if file["source"] == source]
    for file in inputs[:_MOST_FILES]:
        yield f"    {file['path']}: {figure(file['rows'])} rows, SHA-256 {file['sha256'][:12]}"
    if len(inputs) > _MOST_FILES:
        yield f"    … and {len(inputs) - _MOST_FILES} more files, listed in the manifest"


def _row_account(subject: Subject, source: str) -> Iterator[str]:
    for row in rows_of(subject.results, "row_account", source=source):
        what = "rows of enrolment" if row["table"] == "enrolment" else "rows"
        yield (
            f"    {figure(row['rows_read'])} {what} read = {figure(row['used'])} used + "
            f"{figure(row['filtered'])} filtered + {figure(row['totals'])} totals + "
            f"{figure(row['set_aside'])} set aside"
        )


def _attrition(subject: Subject, source: str) -> Iterator[str]:
    steps = [
        f"{figure(row['people'] or row['rows'])} {row['step']}"
        for row in rows_of(subject.results, "attrition", source=source)
        if row["cause"] in ("", subject.cause) and row["year"] in ("", subject.year)
    ]
    if steps:
        yield "    in all its locations: " + " > ".join(steps)


def sources(subject: Subject) -> Iterator[str]:
    """Each source's observed and corrected prevalence, with its bias parameters before and after the fit."""
    for row in _rows(subject, "sources", **OVERALL):
        observed, error = figure(row["observed"], percent=True), figure(row["observed_se"], percent=True)
        corrected = f", corrected {with_interval(row, 'corrected', percent=True)}" if row["corrected"] else ""
        source = f"{row['source']} ({row['source_year']})"
        yield f"  {source}: observed {observed} (SE {error}){corrected}, at the ages it covers"
        for bias in _rows(subject, "bias", source=row["source"]):
            before = f"stated {with_interval(bias, 'prior')}" if bias["prior"] else "unknown"
            yield (
                f"    {bias['parameter']}{_in_brackets(bias['scope'])}: {before}, "
                f"after the fit {with_interval(bias, 'posterior')}{_in_brackets(bias['citation'])}"
            )


def triangulation(subject: Subject) -> Iterator[str]:
    """Each source's share of the information and its agreement with the others, then the estimated cases."""
    verdicts = {row["source"]: row for row in _rows(subject, "agreement", **OVERALL)}
    for row in _rows(subject, "information"):
        verdict = verdicts.get(row["source"], {})
        line = f"  {row['source']}: {figure(row['share'], percent=True)} of the information"
        if verdict.get("ratio"):
            line += f"; {figure(verdict['ratio'])} times the others"
            line += f"; without it {with_interval(row, 'without', percent=True)}"
        if verdict.get("conflict") == "true":
            line += "; IN CONFLICT"
        yield line
    methods = {row["method"] for row in _rows(subject, "information")}
    for method in sorted(methods):
        if not method.endswith("together"):
            continue
        line = f"  fitted with {method}"
        if "locations" in method:
            for row in _rows(subject, "basis", measure="prevalence"):
                if row["share_borrowed"]:
                    local_share = figure(1 - float(row["share_borrowed"]), percent=True)
                    line += f": {local_share} rests on the place's own data"
        yield line
    cases = _estimate(subject, "prevalence")
    if cases["status"] != "no_data":
        [people] = _rows(subject, "population", **OVERALL)
        rate = _estimate(subject, "prevalence", "rate")
        yield (
            f"  {with_interval(cases)} cases among {figure(people['population'])} people: "
            f"{figure(rate['value'])} per 100,000 ({cases['status']})"
        )


def weights(subject: Subject) -> Iterator[str]:
    """The share and disability weight of each health state, with their citations."""
    settings = subject.manifest["settings"]
    states = settings["causes"][subject.cause]["states"]
    if not states:
        return
    # For each state that takes a locally valued weight, its name in the valuation study.
    valued_as = (settings["local_weights"] or {}).get("use", {}).get(subject.cause, {})
    local = {fold(row["state"]): with_interval(row) for row in rows_of(subject.results, "local_weights")}
    table = [["State", "Share", "Weight"]]
    for name, state in states.items():
        weight = f"{local[fold(valued_as[name])]}, local" if name in valued_as else _stated(subject, state["weight"])
        table.append([name, _stated(subject, state["share"]), weight])
    yield from aligned(table)
    measured = rows_of(subject.results, "case_shares", location=subject.location, cause=subject.cause)
    if measured_by := sorted({row["source"] for row in measured if row["part"] != "care_seeking"}):
        yield f"  At the ages that {listed(measured_by)} measured, the shares are those in case_shares.csv"
    citations = [entry["citation"] for state in states.values() for entry in state["weight"] if entry["citation"]]
    for citation in dict.fromkeys(citations):
        yield f"  {citation}"


def _stated(subject: Subject, recorded: list[object]) -> str:
    """The entries of a quantity in the settings that apply to the subject."""
    return "; ".join(
        figure_and_interval(entry.mean, entry.lower, entry.upper) + _in_brackets(entry.scope)
        for entry in map(Entry.model_validate, recorded)
        if entry.applies(subject.cause, subject.location, int(subject.year))
    )


def yld(subject: Subject) -> Iterator[str]:
    """From cases to YLD, before and after the correction for comorbidity."""
    indicators = _indicators(subject)
    before = indicators["yld_before_comorbidity"]
    if not before:
        return
    cases, after = _estimate(subject, "prevalence")["value"], _estimate(subject, "yld")
    if "incidence_based" in after["flags"]:
        yield f"  new cases × duration × weight = {figure(before)}"
    elif float(cases or 0):
        weight = f"{figure(float(before) / float(cases))} average weight"
        if subject.manifest["settings"]["age_weighting"]:
            weight += " and age weight"
        yield f"  {figure(cases)} cases × {weight} = {figure(before)}"
    reduction = figure(indicators["comorbidity_reduction"] or 0, percent=True)
    yield f"  less {reduction} for comorbidity = {with_interval(after)} YLD"


def deaths(subject: Subject) -> Iterator[str]:
    """From the deaths as coded to the final deaths."""
    for row in _rows(subject, "death_account"):
        final_deaths = with_interval(_estimate(subject, "deaths"))
        unknown = figure(row["of_unknown_age_or_sex"])
        yield f"  {figure(row['as_coded'])} as coded, of which {unknown} of unknown age or sex"
        yield (
            f"  + {figure(row['redistributed'])} redistributed "
            f"+ {figure(row['added_for_completeness'])} for completeness = {figure(row['final'])}"
        )
        if float(row.get("share_redistributed") or 0):
            yield f"  {figure(row['share_redistributed'], percent=True)} of them were coded to something else"
        yield f"  less {figure(row['below_study_ages'])} below the study's ages = {final_deaths} deaths"


def yll(subject: Subject) -> Iterator[str]:
    """From deaths to YLL."""
    lost = _estimate(subject, "yll")
    if lost["status"] == "no_data":
        return
    settings = subject.manifest["settings"]
    years_per_death = figure(_indicators(subject)["years_lost_per_death"])
    years = f"{years_per_death} years left on the life table {settings['life_table']}"
    if settings["discount_rate"] or settings["age_weighting"]:
        years += ", discounted or weighted by age"
    yield f"  {figure(_estimate(subject, 'deaths')['value'])} deaths × {years} = {with_interval(lost)} YLL"


def daly(subject: Subject) -> Iterator[str]:
    """The sum of YLL and YLD, its rates, its rating and its flags."""
    total = _estimate(subject, "daly")
    crude = _estimate(subject, "daly", "rate")
    standardized = _estimate(subject, "daly", "rate", "age-standardized")
    parts = f"{_or_unknown(_estimate(subject, 'yll'))} YLL + {_or_unknown(_estimate(subject, 'yld'))} YLD"
    yield f"  {parts} = {with_interval(total)} DALYs ({total['status']})"
    yield f"  per 100,000: {with_interval(crude)} crude; {with_interval(standardized)} on {standardized['standard']}"
    for row in _rows(subject, "basis", measure="daly"):
        yield f"  rating: {row['rating'] or 'none'}; missing: {row['missing'] or 'nothing'}"
        if row.get("checks"):
            yield f"  checks that bear on it: {row['checks'].replace(';', ', ')}"
        if float(row.get("share_external") or 0):
            yield f"  {figure(row['share_external'], percent=True)} of it is from a fallback"
    for row in _rows(subject, "fallback"):
        figures = f"{figure(row['local'])} here, {figure(row['external'])} by the fallback"
        yield f"  check, {row['measure']} at {row['ages']}: {figures}"
    for flag in total["flags"].split(";"):
        if flag:  # results of an earlier release may have one that is no longer given
            yield f"  {flag}: {MEANINGS[Flag[flag]]}" if flag in Flag.__members__ else f"  {flag}"


def _or_unknown(estimate: Row) -> str:
    return figure(estimate["value"]) if estimate["value"] else "unknown"


def _rows(subject: Subject, table: str, **where: str) -> list[Row]:
    return rows_of(subject.results, table, location=subject.location, year=subject.year, cause=subject.cause, **where)


def _estimate(subject: Subject, measure: str, metric: str = "number", age: str = "all ages", cause: str = "") -> Row:
    wanted = (cause or subject.cause, measure, metric, age)
    return next(row for row in subject.burden if (row["cause"], row["measure"], row["metric"], row["age"]) == wanted)


def _indicators(subject: Subject) -> dict[str, str]:
    return {row["indicator"]: row["value"] for row in _rows(subject, "indicators", sex="both")}


def _in_brackets(text: str) -> str:
    return f" [{text}]" if text else ""
