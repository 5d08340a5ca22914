import json

import jsonschema
import pytest
import yaml

from dalyflow import reference_pages, shipped
from dalyflow.core import limits
from dalyflow.core.errors import StudyError
from dalyflow.settings.load import load_study
from dalyflow.settings.shipped_causes import shipped_causes
from dalyflow.settings.study import from_slice
from studies import ROOT

SOURCES = "sources:\n  p: {kind: population, path: p.csv}\n  s:\n    kind: survey\n    path: s.csv\n"


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "config.yaml").write_bytes(text.encode(encoding))
    return load_study(tmp_path / "config.yaml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("drwas: 5\n", "line 6, drwas: unknown key 'drwas'. Did you mean 'draws'?"),
        ("    bias: {sensitivty: 0.8}\n", "Did you mean 'sensitivity'?"),
        ("    bias: {sensitivity: {mean: 0.8, lowre: 0.7}}\n", "Did you mean 'lower'?"),
        ("    bias: {sensitivity: {maen: 0.8}}\n", "Did you mean 'mean'?"),
        ("    bias: {sensitivity: 85}\n", "write 40% as 0.4"),
        ("    bias: {crosswalk: {mean: 2, lower: 3, upper: 4}}\n", "between `lower` and `upper`"),
        ("    bias: {crosswalk: {mean: 2, cause: depresion}}\n", "Did you mean 'depression'?"),
        ("    bias: {preset: phq9}\n", "Did you mean 'phq9_10'?"),
        ("    values: {sex: {H: male}}\n", "an M is a woman"),
        ("    constants: {location: '?'}\n", "Fill it in"),
        ("    complete: true\n", "this key is for sources of kind deaths"),
        ("    kind: claims\n", "'kind' is given twice"),
        ("causes: [depresion]\n", "Did you mean 'depression'?"),
        ("causes: {x: {codes: {icd10: [E14-E10]}}}\n", "is not a code or range"),
        ("age_groups: [40, 20]\n", "rising"),
        (f"draws: {limits.DRAWS + 1}\n", "less than or equal to 20000"),
        ("locations: [Atlantis]\n", "is not a country"),
        ("years: [2019\n", "not valid YAML"),
        ("# " + "x" * limits.CONFIG_BYTES, "larger than the limit"),
        (
            "a: &a0 [1,1]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1},' * 9}]\n" for i in range(1, 12)),
            "Use fewer aliases",
        ),
    ],
    ids=range(20),
)
def test_a_wrong_config_is_refused(tmp_path, text, words):
    with pytest.raises(StudyError) as error:
        load(tmp_path, SOURCES + text)
    assert words in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_yaml_keeps_norway_and_zeros(tmp_path, encoding):
    text = SOURCES + (
        "    where: {on: 010, Fälle: no}\nlocations: [NO, NA]\ncauses: {x: {codes: {icd9: 290.10}}}\ncomorbidity: no\n"
    )
    study = load(tmp_path, text.replace("\n", "\r\n"), encoding)
    assert (study.locations, study.causes["x"].codes, study.comorbidity) == (
        ["NOR", "NAM"],
        {"icd9": ["290.10"]},
        None,
    )
    assert study.sources["s"].where == {"on": ["010"], "Fälle": ["no"]}


def test_a_job_cannot_read_outside_its_slice():
    study = from_slice({"draws": 50, "sources": {"s": {"kind": "survey"}}})
    assert (study.draws, study.sources["s"].kind) == (50, "survey")
    for section, key in ((study, "seed"), (study.sources["s"], "bias"), (study.sources["s"], "path")):
        with pytest.raises(AttributeError):
            getattr(section, key)


def test_generated_pages_are_current():
    stale = [path for path, content in reference_pages.pages().items() if (ROOT / path).read_text() != content]
    assert not stale, "run `make docs`"


@pytest.mark.slow
def test_the_json_schema_takes_the_shipped_studies_and_no_typo():
    schema = json.loads((ROOT / "schemas/config.schema.json").read_text())
    for path in (ROOT / "config.yaml", *ROOT.glob("resources/studies/*/config.yaml")):
        jsonschema.validate(json.loads(json.dumps(yaml.safe_load(path.read_text()))), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(SOURCES + "drwas: 5"), schema)


def test_every_shipped_figure_is_cited_and_shares_sum_to_one():
    for path in (ROOT / "resources/reference").glob("*.csv"):
        assert path.name in ("country_aliases.csv", "spellings.csv", "column_words.csv") or all(
            row["citation"] for row in shipped.reference(path.name)
        )
    sums = [sum(s.share[0].mean for s in cause.states.values()) for cause in shipped_causes().values() if cause.states]
    assert sums == pytest.approx([1] * 22)


@pytest.mark.parametrize(
    ("kind", "publisher", "preset"),
    [
        ("population", "UN_WPP", {"scale": "thousands"}),
        ("Deaths", "who_mortality", {"complete": True, "icd": "icd10"}),
        ("Prevalence", "GBD_Results", {"scale": "per_100000"}),
    ],
)
def test_a_format_has_its_preset_in_any_letter_case(tmp_path, kind, publisher, preset):
    source = load(tmp_path, SOURCES + f"  x: {{kind: {kind}, format: {publisher}, path: x.csv}}\n").sources["x"]
    assert {key: getattr(source, key) for key in preset} == preset


@pytest.mark.parametrize(
    ("by", "keys", "borrowed", "name"),
    [("Income", ", columns: {Income: GDP}", [], "Income"), ("GDP", "", ["GDP"], "GDP"), ("GDP", "", ["gdp"], "gdp")],
)
def test_the_ranking_covariate_is_the_one_that_other_keys_name(tmp_path, by, keys, borrowed, name):
    text = f"  c: {{kind: covariates, path: c.csv{keys}}}\ninequality: {{by: {by}}}\n"
    study = load(tmp_path, SOURCES + text + f"borrow: {{locations: true, covariates: {borrowed}}}\n")
    assert study.covariates == [name]
