"""Statistical disclosure control: small counts are suppressed and imputed once, before anything is estimated.

A count is small if it is above zero and below the threshold `min_cell`. Names in the code say "withheld" for
suppressed, as the work tables do. Read `protected_locations` first, and then in this order:

    protected_locations  chooses the sources to protect, and hands their rows to the next two modules
    protected_deaths     turns deaths into series by age, and the protected series back into rows
    protected_cases      does the same for cases and new cases, and protects the shares among cases
    count_series         defines a series, and the marginal totals (`Sum`) that it is part of
    protection           protects a table of series by the last three modules, and records what is published
    age_pooling          merges neighbouring ages until no band is small
    complements          chooses the secondary suppressions, given the primary ones (series whose total is small)
    imputation           fills in the suppressed counts, from published figures alone
"""
