"""Observed prevalence from insurance claims and enrolment.

Read `claims_prevalence` first. It calls the other modules in this order, and then counts the cases:

    claims_years     chooses the years to estimate, and warns of gaps in them
    claims_people    finds who is enrolled in a year, with their location, sex and age
    claims_cases     applies the case definition to each person's claims
    claims_linkage   checks that the claims link to the enrolment
"""
