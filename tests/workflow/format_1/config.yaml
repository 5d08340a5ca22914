sources:
  people:
    kind: population
    path: people.csv
  deaths:
    kind: deaths
    simulated: true
    path: deaths.csv
  survey:
    kind: survey
    simulated: true
    bias:
      disclosure: 0.8
    path: survey.csv
age_groups:
- 20
draws: 200
causes:
- epilepsy
title: A simulated study, published in format 1
life_table: left.csv
