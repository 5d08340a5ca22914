"""Survey means and standard errors against R's survey package, on seeded random designs."""

import shutil
import subprocess
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from dalyflow.tabulate.survey.survey_design import Design, domain_means, replicate_scales
from studies import SHARED, Study, needs_shared

BANDS = {"20-39 years": (20, 40), "40-59 years": (40, 60), "60+ years": (60, 111)}
CELLS = [(sex, age) for sex in ("male", "female") for age in BANDS]
DOMAINS = [(sex, age) for sex in ("male", "female", "both") for age in (*BANDS, "all ages")]
R_TYPES = {"jk1": "JK1", "jkn": "JKn", "brr": "BRR", "fay": "Fay", "bootstrap": "subbootstrap"}
FAY = 0.3

# R makes the replicate weights too, so the scale of each method is its own.
ORACLE = f"""
if (!suppressMessages(require(survey))) quit(status = 77)
set.seed(1)
keep <- function(x, name, what) write.table(
  format(x, digits = 17), paste0(name, ".", what), quote = FALSE, row.names = FALSE, col.names = FALSE)
plans <- read.csv("plans.csv")
for (i in seq_len(nrow(plans))) {{
  plan <- plans[i, ]
  options(survey.lonely.psu = plan$lonely)
  design <- svydesign(~psu, strata = if (plan$type != "JK1") ~stratum, weights = ~weight, nest = TRUE,
                      data = read.csv(paste0(plan$name, ".csv")))
  if (plan$type != "none") {{
    more <- switch(plan$type, Fay = list(fay.rho = {FAY}), subbootstrap = list(replicates = 30), list())
    design <- do.call(as.svrepdesign, c(list(design, type = plan$type, mse = plan$mse), more))
    keep(weights(design, "analysis"), plan$name, "weights")
    keep(design$rscales, plan$name, "scales")
  }}
  design <- subset(design, region == "in" & weight > 0 & !is.na(ill) & age >= 20)
  found <- NULL
  for (s in c("male", "female", "both")) for (a in list(c(20, 40), c(40, 60), c(60, 111), c(20, 111))) {{
    own <- subset(design, (s == "both" | sex == s) & age >= a[1] & age < a[2])
    estimate <- svymean(~ill, own)
    found <- rbind(found, c(coef(estimate), SE(estimate)))
  }}
  keep(found, plan$name, "means")
  design <- update(design, cell = 3 * (sex == "female") + findInterval(age, c(40, 60)))
  if (plan$covariance) keep(vcov(svyby(~ill, ~cell, design, svymean, covmat = TRUE)), plan$name, "covariance")
}}
"""


@dataclass(frozen=True)
class Plan:
    lonely: str = "fail"
    method: str | None = None
    centre: str = "mean"
    sparse: bool = False
    """Older men are in two PSUs only, so most strata, and some replicates, have none."""
    number: int = 0

    @property
    def name(self):
        kind = f"{self.method}_{self.centre}" if self.method else self.lonely
        return f"{kind}{'_sparse' * self.sparse}_{self.number}"

    @property
    def has_covariance(self):
        """R's `average` rule and its empty replicates treat a table of domains unlike each domain alone."""
        return self.lonely != "average" and not (self.sparse and self.method)


RULES = ("fail", "certainty", "adjust", "average")
RUN = [
    *(Plan(rule, sparse=rule == "average") for rule in RULES),
    *(Plan(method=method) for method in ("jk1", "brr", "bootstrap")),
    *(Plan(method=method, centre="estimate") for method in ("jkn", "fay")),
]
PLANS = [
    *RUN,
    *(Plan(rule, sparse=n == 1, number=n) for rule in RULES for n in (1, 2)),
    *(Plan(method=method, centre="estimate") for method in ("jk1", "brr", "bootstrap")),
    *(Plan(method=method) for method in ("jkn", "fay")),
    Plan(method="brr", sparse=True),
    Plan(method="bootstrap", centre="estimate", sparse=True),
]


def respondents(plan):
    rng = np.random.default_rng(zlib.crc32(plan.name.encode()))
    psus = np.full(6, 2) if plan.method in ("brr", "fay") else rng.integers(2, 5, rng.integers(5, 9))
    if plan.lonely != "fail":
        psus[-2:] = 1
    clusters = [(stratum + 1, psu + 1) for stratum, count in enumerate(psus) for psu in range(count)]
    cluster = np.repeat(np.arange(len(clusters)), rng.integers(25, 70, len(clusters)))
    people = pd.DataFrame(np.array(clusters)[cluster], columns=["stratum", "psu"])
    count = len(people)
    people = people.assign(
        sex=rng.choice(["male", "female"], count),
        age=rng.integers(12, 92, count),
        weight=rng.lognormal(5, 0.8, count).round(3) * (rng.random(count) > 0.05),
        region=np.where(rng.random(count) < 0.8, "in", "out"),
        ill=pd.array(rng.random(count) < rng.uniform(0.1, 0.45, len(clusters))[cluster], dtype="Int64"),
    )
    people.loc[rng.random(count) < 0.08, "ill"] = pd.NA
    # Whole PSUs fall out of the estimate in each way, and must stay in the design.
    people.loc[cluster == 1, "region"] = "out"
    people.loc[cluster == 3, "ill"] = pd.NA
    people.loc[cluster == 5, "weight"] = 0
    if plan.sparse:
        people.loc[(people.age >= 60) & ~np.isin(cluster, [0, 6]), "sex"] = "female"
    if plan.method == "jk1":
        people = people.assign(stratum=1, psu=cluster)
    return people.sample(frac=1, random_state=rng).reset_index(drop=True)


@pytest.fixture(scope="module")
def oracle(tmp_path_factory):
    """What R found, by plan and kind of figure."""
    if not shutil.which("Rscript"):
        pytest.skip("Rscript is absent")
    folder = tmp_path_factory.mktemp("oracle")
    for plan in PLANS:
        respondents(plan).to_csv(folder / f"{plan.name}.csv", index=False)
    pd.DataFrame(
        {
            "name": plan.name,
            "lonely": plan.lonely,
            "type": R_TYPES.get(plan.method, "none"),
            "mse": str(plan.centre == "estimate").upper(),
            "covariance": str(plan.has_covariance).upper(),
        }
        for plan in PLANS
    ).to_csv(folder / "plans.csv", index=False)
    (folder / "oracle.R").write_text(ORACLE)
    done = subprocess.run(["Rscript", "oracle.R"], cwd=folder, capture_output=True, text=True, timeout=300)
    if done.returncode == 77:
        pytest.skip("R's survey package is absent")
    assert done.returncode == 0, done.stderr
    return lambda plan, what: np.loadtxt(folder / f"{plan.name}.{what}")


def add_survey(study, name, people, location="DEU", **keys):
    constants = {"location": location, "year": 2019}
    return study.source(name, "survey", people, constants=constants, cases={"anxiety": {"column": "ill"}}, **keys)


@pytest.fixture(scope="module")
def published(oracle, tmp_path_factory):
    """One whole run, in which each plan is the survey of a location of its own."""
    study = Study(tmp_path_factory.mktemp("study")).set(location_labels="as_written", age_groups=[20, 40, 60])
    study.with_population([plan.name for plan in RUN])
    for plan in RUN:
        people, keys = respondents(plan), {"lonely_psu": plan.lonely}
        if plan.method:
            weights = pd.DataFrame(oracle(plan, "weights")).add_prefix("rep")
            people = people.drop(columns=["stratum", "psu"]).join(weights)
            replicates = {"columns": "rep*", "method": plan.method, "centre": plan.centre}
            more = {"fay": {"fay": FAY}, "jkn": {"scales": oracle(plan, "scales").tolist()}}
            keys = {"replicates": replicates | more.get(plan.method, {})}
        add_survey(study, plan.name, people, plan.name, where={"region": "in"}, **keys)
    return study.run()


@pytest.mark.slow
@pytest.mark.parametrize("plan", RUN, ids=lambda plan: plan.name)
def test_a_run_publishes_the_means_and_errors_of_r(plan, oracle, published):
    rows = published.rows("sources", source=plan.name).set_index(["sex", "age"])
    found = rows.loc[DOMAINS, ["observed", "observed_se"]].to_numpy()
    np.testing.assert_allclose(found, oracle(plan, "means"), rtol=0, atol=1e-8)


@pytest.mark.parametrize("plan", PLANS, ids=lambda plan: plan.name)
def test_domain_means_and_their_covariance_are_those_of_r(plan, oracle):
    people = respondents(plan)
    psu = people.groupby(["stratum", "psu"]).ngroup().to_numpy()
    replicates = scales = None
    if plan.method:
        replicates = oracle(plan, "weights")
        scales = replicate_scales(plan.method, replicates.shape[1], FAY)
        scales = oracle(plan, "scales") if plan.method == "jkn" else scales
    stratum = people.groupby(psu).stratum.first().to_numpy() - 1
    design = Design(people.weight.to_numpy(), psu, stratum, plan.lonely, replicates, scales, plan.centre == "estimate")
    cell = np.full(len(people), -1)
    for i, (sex, age) in enumerate(CELLS):
        cell[(people.sex == sex) & people.age.between(*BANDS[age], "left") & (people.region == "in")] = i
    domains = np.array(
        [[s in (sex, "both") and a in (age, "all ages") for s, a in DOMAINS] for sex, age in CELLS],
        dtype=float,
    )
    mean, covariance = domain_means(design, people.ill.to_numpy(float, na_value=np.nan), cell, domains)
    found = np.column_stack([mean, np.sqrt(covariance.diagonal())])
    np.testing.assert_allclose(found, oracle(plan, "means"), rtol=0, atol=1e-8)
    if plan.has_covariance:
        own = [DOMAINS.index(label) for label in CELLS]
        np.testing.assert_allclose(covariance[np.ix_(own, own)], oracle(plan, "covariance"), rtol=0, atol=1e-10)


def test_a_lonely_psu_is_refused_with_its_stratum_named(study):
    people = respondents(Plan())
    people.loc[people.stratum == 4, "psu"] = 1
    people["stratum"] = "area" + people.stratum.astype(str)
    message = add_survey(study.with_population(), "poll", people).refusal()
    assert "area4" in message and "area3" not in message and "lonely_psu" in message


def whole_sample_mean(people, value, stratum, inside=True, lonely="certainty"):
    """The mean and its standard error, where each row is a PSU."""
    design = Design(people.weight.to_numpy(float), np.arange(len(people)), pd.factorize(stratum)[0], lonely)
    cell = np.where(inside, np.zeros(len(people), dtype=int), -1)
    mean, covariance = domain_means(design, value.to_numpy(float), cell, np.ones((1, 1)))
    return mean[0], np.sqrt(covariance[0, 0])


@needs_shared
@pytest.mark.parametrize(("rule", "error"), [("certainty", 5.8058), ("adjust", 5.8281), ("average", 6.0096)])
def test_the_lonely_psu_case_of_r(rule, error):
    schools = pd.read_csv(SHARED / "vectors" / "survey_lonely_input.csv").rename(columns={"pw": "weight"})
    mean, found = whole_sample_mean(schools, schools.api00, schools.dnum, lonely=rule)
    assert mean == pytest.approx(644.17, abs=0.005)
    assert found == pytest.approx(error, abs=5e-5)


@needs_shared
def test_the_domain_case_of_r():
    people = pd.read_csv(SHARED / "vectors" / "survey_domain_input.csv")
    found = whole_sample_mean(people, people.x, people.stratid, inside=people.x > 4)
    assert found == pytest.approx((6.195, 0.7555129), abs=1e-7)
    filtered = people[people.x > 4]
    assert whole_sample_mean(filtered, filtered.x, filtered.stratid)[1] == pytest.approx(0.7882, abs=5e-5)
