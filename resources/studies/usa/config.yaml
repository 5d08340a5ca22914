# The United States, 2015: depression from NHANES, and deaths from CDC WONDER.
# docs/how-to/run-a-public-study.md says where each file is published, and where to put it.

title: Depression, drug deaths and suicide in the United States, 2015
years: [2015]
age_groups: [20, 30, 40, 50, 60, 70, 80]
standard_population: us2000

causes:
  depression:
  self_harm:
  # The export's code list is its maker's own, and wider than any one shipped cause.
  drug_deaths:
    label: Drug deaths
    includes: [opioid_use, cocaine_use, amphetamine_use, cannabis_use, other_drug_use]
  # CDCAlcoholDeaths.txt is left out: it holds cirrhosis, so it is not `alcohol_use`.

sources:
  census:
    kind: population
    citation: US Census Bureau, national population estimates by age and sex, vintage 2019
    path: data/nc-est2019-agesex-res.csv
    wide: {by: year, columns: POPESTIMATE*}
    constants: {location: USA}
    values: {sex: {0: both, 1: male, 2: female}, age: {100: 100+, 999: all ages}}

  nhanes:
    kind: survey
    citation: National Center for Health Statistics, NHANES 2013-14 and 2015-16
    path: data/DEMO_*.xpt.gz
    join: [{path: data/DPQ_*.xpt.gz, key: SEQN}, {path: data/RXQ_RX_*.xpt.gz, key: SEQN}]
    # Pooling two cycles halves each weight, which changes no proportion.
    columns: {person: SEQN, age: RIDAGEYR, sex: RIAGENDR, weight: WTMEC2YR, stratum: SDMVSTRA, psu: SDMVPSU}
    constants: {location: USA, year: 2015}
    values: {sex: {1: male, 2: female}, age: {80: 80+}}
    cases:
      depression:
        items: [DPQ010, DPQ020, DPQ030, DPQ040, DPQ050, DPQ060, DPQ070, DPQ080, DPQ090]
        range: [0, 3]
        missing: [7, 9]
        at_least: 10
        in_care: {columns: [RXDRSC1, RXDRSC2, RXDRSC3], except_suffix: P}    # takes a drug for depression
    bias:
      preset: phq9_10

  all_deaths: &wonder
    kind: deaths
    format: cdc_wonder
    citation: CDC WONDER, Underlying Cause of Death 1999-2019
    path: data/CDCAllCauseDeaths.txt
    constants: {cause: all_causes}        # the cause stands only in each export's footer
  drugs: {<<: *wonder, path: data/CDCDrugDeaths.txt, constants: {cause: drug_deaths}}
  suicides: {<<: *wonder, path: data/CDCSuicideDeaths.txt, constants: {cause: self_harm}}
