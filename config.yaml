# yaml-language-server: $schema=schemas/config.schema.json
#
# The example study. Its countries are fictional, and its data and parameters are simulated.
# Only `sources` is required. Paths are relative to this file. docs/reference/settings.md lists every key.

title: "Example study: three simulated countries"
years: [2014, 2019]
location_labels: as_written      # for real countries leave this out, and use ISO codes or names
# age_groups: [20, 40, 60]       # first age of each group; the default is 0, 1, 5, 10 … 85
draws: 1000
seed: 1
life_table: gbd2019              # or gbd2021, gbd2010, who2013, gbd1990, or your own file
standard_population: who2000     # or gbd2021, europe2013, segi1960, us2000, … or your own file

# Shipped causes bring their codes, health states and weights. Leave the list out to get
# every cause that the sources speak of.
causes: [depression, anxiety, schizophrenia, dementia, epilepsy, alcohol_use, opioid_use, self_harm]

sources:
  census:                        # a table: location, year, sex, age, population
    kind: population
    path: resources/example/simulated_population.csv
    simulated: true              # remove this for real data

  certificates:                  # a table: location, year, sex, age, code, deaths
    kind: deaths
    path: resources/example/simulated_deaths.csv
    simulated: true
    complete: true               # every cause is here, so ill-defined deaths can be redistributed
    bias:
      # An uncertain quantity is a mean with its 95% interval. This entry is for one location.
      completeness: {location: Juvenia, mean: 0.8, lower: 0.72, upper: 0.87, citation: Simulated}

  household_survey:              # records: one row a respondent
    kind: survey
    path: resources/example/simulated_survey.csv.gz
    simulated: true
    columns: {psu: village}      # {ours: theirs}; columns that have our names need no entry
    values: {sex: {1: male, 2: female}}
    cases:                       # who is a case of each cause
      depression:
        items: [phq1, phq2, phq3, phq4, phq5, phq6, phq7, phq8, phq9]
        range: [0, 3]
        missing: [9]
        at_least: 10
      anxiety: {column: anxiety}
      alcohol_use: {column: alcohol_use}
    bias:
      # A screening score finds more people than a diagnostic interview does.
      crosswalk: {cause: depression, mean: 2.4, lower: 1.7, upper: 3.3, citation: Simulated}
      disclosure:
        - {cause: anxiety, mean: 0.8, lower: 0.65, upper: 0.92, citation: Simulated}
        - {cause: alcohol_use, mean: 0.65, lower: 0.5, upper: 0.78, citation: Simulated}

  insurance:                     # records: one row a claim
    kind: claims                 # a case has one inpatient or two outpatient claims in the year
    path: resources/example/simulated_claims.csv.gz
    simulated: true
    columns: {code: diagnosis}
    enrolment:                   # the denominator: person, sex, birth_date, start, end
      path: resources/example/simulated_enrolment.csv.gz
    bias:
      sensitivity: {mean: 0.78, lower: 0.68, upper: 0.86, citation: Simulated}
      ppv: {mean: 0.85, lower: 0.77, upper: 0.92, citation: Simulated}
      period_ratio:              # claims span a year; most causes' health states are for a point in time
        - 1                      # the most specific entry wins
        - {cause: depression, mean: 2.7, lower: 2.1, upper: 3.4, citation: Simulated}
      care_seeking:
        - {cause: depression, mean: 0.42, lower: 0.32, upper: 0.53, citation: Simulated}
        - {cause: anxiety, mean: 0.28, lower: 0.2, upper: 0.37, citation: Simulated}
        - {cause: [schizophrenia, epilepsy], mean: 0.75, lower: 0.62, upper: 0.86, citation: Simulated}
        - {cause: dementia, mean: 0.5, lower: 0.38, upper: 0.62, citation: Simulated}
        - {cause: alcohol_use, mean: 0.18, lower: 0.13, upper: 0.24, citation: Simulated}
        - {cause: opioid_use, mean: 0.48, lower: 0.35, upper: 0.61, citation: Simulated}

  case_register:                 # records: person, sex, birth_date, code, date, end
    kind: registry
    path: resources/example/simulated_registry.csv.gz
    simulated: true
    ignore: months               # it is an extract of 1 July, so its new cases are those of half a year
    bias:
      coverage: 0.04             # its catchment, as a share of the population
      referral:
        - {cause: schizophrenia, mean: 0.66, lower: 0.52, upper: 0.79, citation: Simulated}
        - {cause: dementia, mean: 0.43, lower: 0.32, upper: 0.55, citation: Simulated}
        - {cause: epilepsy, mean: 0.52, lower: 0.4, upper: 0.64, citation: Simulated}
        - {cause: opioid_use, mean: 0.33, lower: 0.24, upper: 0.43, citation: Simulated}

# Everything below is optional. Delete what you do not need; docs/how-to/run-an-optional-analysis.md explains each.

regions:
  All three: [Juvenia, Medora, Senecia]

map:
  path: resources/example/simulated_boundaries.geojson
  key: name                      # the property that names each feature's location

risks:
  childhood_abuse:
    causes: [depression, anxiety]
    levels:
      none: {share: 0.8, relative_risk: 1}
      exposed: {share: 0.2, relative_risk: {mean: 2.5, lower: 1.9, upper: 3.2, citation: Simulated}}

suicide:
  relative_risks:
    depression: {mean: 15, lower: 8, upper: 26, citation: Simulated}
    alcohol_use: {mean: 8, lower: 5, upper: 12, citation: Simulated}

scenarios:
  threshold: 5000                # what one DALY averted may cost
  utilities:                     # QALYs need utilities of their own: they are not 1 minus the weight
    depression: {asymptomatic: 0.95, mild: 0.75, moderate: 0.55, severe: 0.3}
    opioid_use: {asymptomatic: 0.9, mild: 0.7, severe: 0.55}
  options:
    treat more depression:
      causes: depression
      coverage: {baseline: 0.4, target: 0.6, effect: {mean: 0.35, lower: 0.25, upper: 0.45, citation: Simulated}}
      cost_per_case: {mean: 250, lower: 180, upper: 340, citation: Simulated}
    prevent overdose:
      causes: opioid_use
      deaths: {mean: 0.7, lower: 0.55, upper: 0.88, citation: Simulated}
      cost_per_case: 300
  courses:
    ideal_years: 15
    options:
      usual care: {years: 6, utility: 0.4, weight: 0.25}
      longer life: {years: 9, utility: 0.3, weight: 0.7}
      better life: {years: 6, utility: 0.7, weight: 0.1}

sensitivity: true

trends:
  project_to: [2030]

local_weights:
  comparisons: resources/example/simulated_comparisons.csv
  equivalence: resources/example/simulated_equivalence.csv
  simulated: true
  # use: {anxiety: {mild: mild anxiety, moderate: moderate anxiety, severe: severe anxiety}}
