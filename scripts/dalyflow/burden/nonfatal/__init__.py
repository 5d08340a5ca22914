"""Prevalent cases and years lived with disability (YLD).

Read `prevalent_cases` first: it gives the years lived with a cause. `yld` multiplies them by disability weights, and
`comorbidity` lowers those weights for people who have several conditions.
"""
