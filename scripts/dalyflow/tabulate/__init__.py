"""Tabulate: turn each source's valid rows into observations by sex and age. No person's row goes further.

Read `tabulation` first. The rule `tabulate` runs it once for each source, and it calls one of these:

    deaths/, survey/, claims/, registry   deaths, and records of people
    count_tables, case_shares             tables of counts or estimates, and of health states
    covariates                            covariates by location

Each returns the tables that `observations` defines. They share `record_ages` and `record_dates` for ages and dates, and
`case_codes`, `code_account` and `code_coverage` for diagnosis codes.

Read `gathering` next. The rule `gather` runs it once, to put all sources together by location (`location_data`) and
check them against each other (`cross_checks`, `duplicates`). `dalyflow.privacy` then protects the small counts.
"""
