"""A methods paragraph that describes the run, for authors to adapt."""

from dalyflow import shipped
from dalyflow.core.wording import listed
from dalyflow.report.published import Manifest, is_simulated


def methods_paragraph(manifest: Manifest) -> str:
    parts = (_scope, _cases, _deaths, _value_of_a_year, _presentation)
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


def _cases(manifest: Manifest) -> list[str]:
    settings = manifest["settings"]
    sources = [
        name if name == source["kind"] else f"{name} ({source['kind']})"
        for name, source in settings["sources"].items()
        if source["kind"] not in ("population", "deaths", "covariates")
    ]
    if not sources:
        return []
    gap = settings["nearby_years"]
    reach = f"years up to {gap} from its own" if gap else "its own year only"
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
    settings = manifest["settings"]
    together = [axis for axis in ("years", "locations") if settings["borrow"][axis]]
    sentences = [f"Where there were several, {' and '.join(together)} were fitted together."] if together else []
    for name, source in settings["sources"].items():
        if unknown := source["bias"]["unknown"]:
            sentences.append(f"The bias of {name} was learned from the other sources ({', '.join(unknown)}).")
        if source["role"] == "fallback":
            sentences.append(f"{name} filled only the causes and ages that no other source covered.")
    return sentences


def _deaths(manifest: Manifest) -> list[str]:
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
