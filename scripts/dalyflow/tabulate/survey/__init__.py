"""Design-based estimates of prevalence from the records of a household survey.

Read `survey_prevalence` first. It takes an answer through the other modules, in this order:

    survey_cases       writes the case definition as SQL, which turns answers into 1, 0 or item nonresponse
    respondents        makes one row for each respondent, and reads the sample of a location and year into arrays
    survey_design      sets up strata and primary sampling units (PSUs), or replicate weights, and has the estimators
    survey_estimates   estimates prevalence in each domain of sex and age, and the shares among the cases
"""
