"""From final deaths and prevalence to YLL, YLD, DALYs and their rates. Read `location_burden` first.

1. `burden_inputs` loads a location's deaths and prevalence, and `fallback` fills their gaps.
2. `cause_draws` draws each cause as a `measure`, an array [sex, age group, draw]. A death count becomes deaths and YLL
   in `fatal/yll`. A prevalence becomes cases in `nonfatal/prevalent_cases`, and gets its disability weights in
   `nonfatal/yld`. `cell_draws` draws the uncertain settings.
3. `annual_burden` gives YLD, corrects them for comorbidity, adds the `cause_totals`, and sums YLL and YLD to DALYs.
4. `strata` sums over sexes and ages, and standardizes the rates for age.
5. `estimates` reduces the draws to a mean and a 95% interval.
6. `burden_tables`, `indicators` and `basis` make the rows of the result tables.

`comparisons/` compares locations, years and sexes, and sums locations to regions.
"""
