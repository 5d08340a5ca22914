"""Deaths and years of life lost (YLL).

Read `yll` first: it draws the deaths and multiplies each by the years that it loses. `life_years` has the formulas for
discounting, age weights and life tables, and `life_tables` builds a location's observed life table.
"""
