"""Comparisons between locations, years and sexes, and sums over locations.

Read `coverage` first: it finds the data that two figures have in common. `like_with_like` draws the burden again from
those alone, for sex ratios, changes between years and `location_ratios`. `location_sums` adds locations together, for
`regional_totals` and `inequality`.
"""
