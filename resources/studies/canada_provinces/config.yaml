# Canada's provinces and territories, 2000 to 2014, fitted together.
# docs/how-to/run-a-public-study.md says where the file is published, and where to put it.

title: Mood and anxiety disorders in Canada's provinces, 2000 to 2014
location_labels: as_written
years: [2000, 2001, 2002, 2003, 2004, 2005, 2006, 2007, 2008, 2009, 2010, 2011, 2012, 2013, 2014]
age_groups: [1, 20, 35, 50, 65, 80]   # the register's own bands
borrow: {locations: true}

regions:                              # the register has nothing of Yukon
  Canada: [Atlantic, Central, West, North]
  Atlantic: [Newfoundland and Labrador, Prince Edward Island, Nova Scotia, New Brunswick]
  Central: [Quebec, Ontario]
  West: [Manitoba, Saskatchewan, Alberta, British Columbia]
  North: [Northwest Territories, Nunavut]

causes:
  mood_and_anxiety:
    label: Mood and anxiety disorders
    includes: [depression, dysthymia, bipolar, anxiety]
    period: year
    states:
      any:
        share: 1
        weight:
          {mean: 0.11, lower: 0.06, upper: 0.18, provisional: true,
           citation: "Assumed: between the shipped averages for anxiety (0.10) and depression (0.22), lowered as not everyone is ill all year"}

sources:
  insured:
    kind: population
    citation: &phac Public Health Agency of Canada, Canadian Chronic Disease Surveillance System 2017
    path: data/ccdss_mood_anxiety.csv
    encoding: cp1252
    columns: {location: Area, age: Age Group, population: Population}

  ccdss:
    kind: registry
    citation: *phac
    path: data/ccdss_mood_anxiety.csv
    encoding: cp1252
    columns: {location: Area, age: Age Group, cases: Number, sample_size: Population}
    constants: {cause: mood_and_anxiety}
    period: year
    bias:
      care_seeking:
        {mean: 0.6, lower: 0.4, upper: 0.8, provisional: true,
         citation: "Assumed: above the worldwide 0.44 for depression (Kohn et al. 2004), as any contact with a physician counts"}
      ppv:
        {mean: 0.697, lower: 0.55, upper: 0.82, provisional: true,
         citation: "Canadian claims for depression against GP charts (Doktorchik et al., doi 10.1186/s12888-018-1990-6); assumed to carry over, interval assumed"}
