"""The report's account of the run: a methods paragraph, the stated assumptions, and the GATHER checklist."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from dalyflow import shipped
from dalyflow.core.notices import listed
from dalyflow.report.published import Manifest, figure_and_interval, is_simulated
from dalyflow.report.wording import Labels, parameter_in_words
from dalyflow.settings.quantities import Entry

_TO_DO = "For the authors to add."

_CONTAINERS = ("bias", "states", "levels", "options")  # keys that add nothing to a name


@dataclass(frozen=True)
class Assumption:
    """One stated quantity of the settings, with its citation."""

    section: str
    """The top-level key of config.yaml that it stands under."""
    name: str
    value: str
    citation: str
    provisional: bool


def methods_paragraph(manifest: Manifest) -> str:
    """A paragraph that describes the run's methods, for authors to adapt."""
    parts = (_scope, _case_methods, _death_methods, _value_of_a_year, _presentation)
    return " ".join(sentence for part in parts for sentence in part(manifest))


def _scope(manifest: Manifest) -> list[str]:
    settings, count = manifest["settings"], len(manifest["locations"])
    locations = "locations" if count > 1 else "location"
    causes = "causes" if len(settings["causes"]) > 1 else "cause"
    sentences = [
        f"We estimated the burden of {len(settings['causes'])} {causes} in {count} {locations}, "
        f"at ages {settings['age_groups'][0]} and over, with dalyflow {manifest['versions']['dalyflow']}."
    ]
    if is_simulated(manifest):
        sentences.append("The data are simulated, wholly or in part.")
    return sentences


def _case_methods(manifest: Manifest) -> list[str]:
    settings = manifest["settings"]
    sources = [
        name if name == source["kind"] else f"{name} ({source['kind']})"
        for name, source in settings["sources"].items()
        if source["kind"] not in ("population", "deaths", "covariates")
    ]
    if not sources:
        return []
    nearby_years = settings["nearby_years"]
    reach = f"years up to {nearby_years} from its own" if nearby_years else "its own year only"
    if settings["comorbidity"]:
        comorbidity = "corrected for comorbidity with a multiplicative model"
    else:
        comorbidity = "with no correction for comorbidity"
    return [
        f"Cases came from {', '.join(sources)}.",
        "An estimate made elsewhere that was a cause's only source was used as given.",
        "Otherwise a smooth curve of prevalence over age and sex was fitted to all sources together, "
        "with each source's declared biases as priors and an allowance for undeclared bias; "
        "a source in conflict with the others was discounted.",
        f"A source informed {reach}.",
        *_borrowing(manifest),
        "YLD are prevalent cases (or, where flagged, new cases times duration) "
        f"times the average disability weight, {comorbidity}.",
    ]


def _borrowing(manifest: Manifest) -> list[str]:
    """The sentences on joint fits, on biases that were learned from other sources, and on fallbacks."""
    settings = manifest["settings"]
    together = [axis for axis in ("years", "locations") if settings["borrow"][axis]]
    sentences = [f"Where there were several, {' and '.join(together)} were fitted together."] if together else []
    for name, source in settings["sources"].items():
        if unknown := source["bias"]["unknown"]:
            sentences.append(f"The bias of {name} was learned from the other sources ({', '.join(unknown)}).")
        if source["role"] == "fallback":
            sentences.append(f"{name} filled only the causes and ages that no other source covered.")
    return sentences


def _death_methods(manifest: Manifest) -> list[str]:
    settings = manifest["settings"]
    by_name = {name: source for name, source in settings["sources"].items() if source["kind"] == "deaths"}
    if not by_name:
        return []
    sources = by_name.values()
    as_coded = [name for name, source in by_name.items() if not source["redistribute"]]
    if any(source["complete"] and source["redistribute"] for source in sources):
        rules = "the study's own and the shipped" if settings["redistribution"]["rules"] else "the shipped"
        corrections = f"ill-defined causes were redistributed within age and sex by {rules} rules, with drawn shares"
        corrections += f", but for the places and years with deaths from {', '.join(as_coded)}" if as_coded else ""
    else:
        corrections = "ill-defined causes were left as coded"
    if any(source["bias"]["completeness"] for source in sources):
        corrections += "; and deaths were divided by the stated completeness"
    return [
        f"Deaths came from {', '.join(by_name)}.",
        f"Those of unknown age or sex were spread pro rata; {corrections}.",
        f"YLL use the life table {_cited('life_tables.csv', 'table', settings['life_table'])}.",
    ]


def _value_of_a_year(manifest: Manifest) -> list[str]:
    rate, weights = manifest["settings"]["discount_rate"], manifest["settings"]["age_weighting"]
    discounting = f"Future years were discounted at {100 * rate:g}% a year" if rate else "Years were not discounted"
    if not weights:
        return [f"{discounting}, and were not weighted by age."]
    return [f"{discounting}, and were weighted by age (C = {weights['constant']:g}, β = {weights['beta']:g})."]


def _presentation(manifest: Manifest) -> list[str]:
    settings = manifest["settings"]
    standard = _cited("standard_populations.csv", "standard", settings["standard_population"])
    sentences = [
        f"Rates were standardized directly to the population {standard}.",
        f"Figures are means, with 95% intervals, of {settings['draws']:,} draws (seed {settings['seed']}).",
    ]
    if protected := manifest["protected"]:
        sentences.append(
            f"In {listed(protected)}, counts of fewer than {max(protected.values())} people were withheld, with those "
            "from which they could be worked out, and were imputed from their published sums before any estimation."
        )
    return sentences


def _cited(table: str, column: str, name: str) -> str:
    """A shipped table is named with its citation. Any other name is the user's own file."""
    for row in shipped.reference(table):
        if row[column] == name:
            return f"{name} [{row['citation']}]"
    return f"in the file {name}"


def gather_checklist(manifest: Manifest, years: list[int]) -> list[tuple[str, str]]:
    """The 18 items of GATHER (Stevens et al., Lancet 2016;388:e19), shortened, each with what the run can answer."""
    answers = (
        _gather_objectives(manifest, years)
        | _gather_data_inputs(manifest)
        | _gather_analysis(manifest)
        | _gather_results(manifest)
    )
    return list(answers.items())


def _gather_objectives(manifest: Manifest, years: list[int]) -> dict[str, str]:
    first_age = manifest["settings"]["age_groups"][0]
    return {
        "Indicators, populations and periods": (
            f"Prevalence, deaths, YLL, YLD and DALYs by sex and age, from age {first_age}; "
            f"{len(manifest['locations'])} location(s); {', '.join(map(str, years))}."
        ),
        "Funding": _TO_DO,
    }


def _gather_data_inputs(manifest: Manifest) -> dict[str, str]:
    settings = manifest["settings"]
    sources = "Listed under Data quality."
    if uncited := [name for name, source in settings["sources"].items() if not source["citation"]]:
        sources += f" No citation is given for: {', '.join(uncited)}."
    return {
        "How data were found and accessed": _TO_DO,
        "Inclusion and exclusion criteria": (
            "Each source's filters are in the manifest's settings; Data quality counts what they left out. "
            "The reasons are for the authors to add."
        ),
        "Sources and their characteristics": sources,
        "Sources with important biases": (
            "Each declared bias is under Assumptions; conflicts are under Sources of prevalence."
        ),
        "Other data inputs": (
            f"Life table {settings['life_table']}; standard {settings['standard_population']}; "
            "health states under Assumptions."
        ),
        "Inputs in a usable form": (
            "Observed prevalence is in sources.csv, deaths in death_account.csv, and each file's SHA-256 "
            "in manifest.json. Access to the files is for the authors to state."
        ),
    }


def _gather_analysis(manifest: Manifest) -> dict[str, str]:
    performance = (
        "Calibration is in the manual, docs/reference/validation.md; "
        "estimates with each source left out are in information.csv."
    )
    if manifest["settings"]["sensitivity"]:
        performance += " See also Sensitivity."
    return {
        "Overview of the analysis": "See Methods.",
        "All steps, with formulas": "In the manual, docs/explanation/; `dalyflow explain` follows any one figure.",
        "How the model was chosen": "One fixed model; none was selected on these data.",
        "Model performance and sensitivity": performance,
        "Uncertainty": (
            "Intervals hold sampling error, bias parameters, undeclared bias, severity, weights, completeness, "
            "and the redistribution and age split of deaths. They leave out error in the population, the life table "
            "and a well-defined cause of death."
        ),
        "Access to the code": (
            f"dalyflow {manifest['versions']['dalyflow']}, MIT licence; digests of its code are in manifest.json."
        ),
    }


def _gather_results(manifest: Manifest) -> dict[str, str]:
    return {
        "Estimates in a usable form": "burden.csv, burden.xlsx and burden.duckdb.",
        "A measure of their uncertainty": "95% intervals on every estimate.",
        "Interpretation against other evidence": _TO_DO,
        "Limitations": (
            f"{len(manifest['warnings'])} warning(s) are under Data quality, and partial totals are marked. "
            "Further limits are for the authors to add."
        ),
    }


def assumptions(manifest: Manifest, causes_with_yld: Collection[str], labels: Labels) -> list[Assumption]:
    """Every stated quantity in the settings, but for the health states of causes with no YLD, which were not used."""
    settings = manifest["settings"]
    causes = {name: cause for name, cause in settings["causes"].items() if name in causes_with_yld}
    return [_assumption(entry, keys, labels) for entry, keys in _entries_within(settings | {"causes": causes}, ())]


def _entries_within(setting: object, keys: tuple[str, ...]) -> Iterator[tuple[Entry, tuple[str, ...]]]:
    """Each stated quantity at or under a setting, with the keys that lead to it."""
    if isinstance(setting, list):
        for item in setting:
            yield from _entries_within(item, keys)
    elif isinstance(setting, dict) and {"mean", "citation"} <= setting.keys():
        yield Entry.model_validate(setting), keys
    elif isinstance(setting, dict):
        for key, item in setting.items():
            yield from _entries_within(item, (*keys, key))


def _assumption(entry: Entry, keys: tuple[str, ...], labels: Labels) -> Assumption:
    section, *inner = keys
    *owners, quantity = [key for key in inner if key not in _CONTAINERS] or keys
    if section == "causes" and owners:
        owners[0] = labels.causes[owners[0]]
    name = " · ".join([*owners, parameter_in_words(quantity, entry.scope, labels)])
    value = figure_and_interval(entry.mean, entry.lower, entry.upper)
    return Assumption(section, name, value, entry.citation or "Assumed: no citation given", entry.provisional)
