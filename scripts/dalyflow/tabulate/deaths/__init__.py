"""Deaths as coded, from tables and from certificates. Garbage codes are redistributed later, in `correct`.

Read the modules in this order:

    coded_deaths    counts one source's deaths by location, year, sex, age and class of death
    death_classes   gives each code its class: the causes that include it, and its part in redistribution
    death_scope     checks, once the sources are gathered, that causes and all-cause totals are complete
"""
