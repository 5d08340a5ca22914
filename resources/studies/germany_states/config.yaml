# Depression in Germany's 16 states, 2019. Both sources give the states by sex, and ages only for the nation.
# docs/how-to/run-a-public-study.md says where each file is published, and where to put it.

title: Depression in Germany's states, 2019
location_labels: as_written
years: [2019]
nearby_years: 0
age_groups: [18, 30, 45, 65, 80]
causes: [depression]
borrow: {locations: true}

regions:
  Deutschland: [West, East]
  West: [Baden-Württemberg, Bayern, Bremen, Hamburg, Hessen, Niedersachsen, Nordrhein-Westfalen, Rheinland-Pfalz,
         Saarland, Schleswig-Holstein]
  East: [Berlin, Brandenburg, Mecklenburg-Vorpommern, Sachsen, Sachsen-Anhalt, Thüringen]

sources:
  population:
    kind: population
    citation: Statistisches Bundesamt, GENESIS table 12411-0012, dl-de/by-2-0
    path: data/genesis_12411-0012_states.csv
    encoding: cp1252
    header_row: 6
    wide: {by: location, columns: &states [
      Baden-Württemberg, Bayern, Berlin, Brandenburg, Bremen, Hamburg, Hessen, Mecklenburg-Vorpommern, Niedersachsen,
      Nordrhein-Westfalen, Rheinland-Pfalz, Saarland, Sachsen, Sachsen-Anhalt, Schleswig-Holstein, Thüringen]}
    columns: {year: column1, reference_date: column1, age: column2}
    where: {column1: [31.12.2018, 31.12.2019]}     # the middle of 2019 lies between them
    constants: {sex: both}

  geda:
    kind: survey
    citation: Robert Koch-Institut, Gesundheit in Deutschland aktuell (GEDA 2019/2020-EHIS), CC BY 4.0
    path: data/geda_2019.csv
    where: {Variable: PKPHQ8_k6, Bildungsgruppe: Gesamt, Standard: 0}
    # The percentages are weighted and the counts are not, so the counts are left unread.
    columns: {location: Bundesland, age: Altersgruppe, sex: Gender, prevalence: Percent, lower: LowerCL, upper: UpperCL}
    constants: {year: 2019, cause: depression}
    ages: 18+
    scale: percent
    bias:
      preset: phq8_10                 # a PHQ-8 of 10 or more against a diagnostic interview

  claims:
    kind: claims
    citation: Robert Koch-Institut and Zentralinstitut für die kassenärztliche Versorgung, CC BY 4.0
    path: [data/claims_prevalence.tsv, data/claims_prevalence_states.tsv]
    where: {Indikator_ID: 2040201, Standardisierung_ID: 0}
    columns: {location: Region_Name, year: Zeitraum_Name, sex: Geschlecht_Name, age: Alter_ID, prevalence: Wert, cases: Fälle}
    constants: {cause: depression}
    ages: 18+
    scale: percent
    bias:
      # No German study says how a diagnosis in 12 months compares with current depression, by age or sex.
      unknown: [level, age, sex, location]
