"""Correct the deaths, and each source of prevalence on its own. Read `location_correction` first.

A death count goes through these modules:

1. `placed_deaths` places it on the grid of sex and single year of age; `age_patterns` splits a wide age band.
2. `garbage_codes` redistributes the deaths of ill-defined causes.
3. `death_correction` divides by the completeness of registration.
4. `final_deaths` saves the result, and `death_flows` the uncertain steps, from which `burden` makes draws.

A prevalence estimate goes through these:

1. `case_rows` holds a source's rows, and `bias_terms` collects its bias parameters.
2. `readings` picks the source's nearest year, and gives each row a denominator and an effective sample size.
3. `source_correction` fits the model to that source alone, and saves the fit for `triangulate`.
4. `observed_prevalence` sets the observed figures beside the corrected ones, for sources.csv.

`plausibility` checks both against known ranges. `severity_shares` gives the measured shares of health states, and
`incidence` the incidence on a register.
"""
