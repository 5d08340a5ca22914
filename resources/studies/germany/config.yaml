# Germany, 2019, from three public files as their publishers lay them out.
# docs/how-to/run-a-public-study.md says where each file is published, and where to put it.

title: Mental, neurological and substance-use disorders in Germany, 2019
years: [2019]
nearby_years: 0                       # the claims file also holds anxiety, but for 2022

sources:
  population:
    kind: population
    citation: Statistisches Bundesamt, Todesursachenstatistik 2019, mean population
    path: data/deaths_icd10_2019.xlsx
    sheet: bev_2019
    where: {JAHR: "20191)"}           # 2019, with a footnote mark
    wide:
      by: age
      columns:                        # each column is named by its band's end
        <<: &bands {
          INS: all ages, A_1: 0, A_5: 1-4, A_10: 5-9, A_15: 10-14, A_20: 15-19, A_25: 20-24, A_30: 25-29,
          A_35: 30-34, A_40: 35-39, A_45: 40-44, A_50: 45-49, A_55: 50-54, A_60: 55-59, A_65: 60-64,
          A_70: 65-69, A_75: 70-74, A_80: 75-79, A_85: 80-84, A_90: 85-89}
        A_>90: 90+
    columns: {year: JAHR, sex: G}
    constants: {location: DEU}
    values: {sex: {1: male, 2: female, 3: both}}

  diseases: &deaths
    kind: deaths
    citation: Statistisches Bundesamt, Todesursachenstatistik 2019
    path: data/deaths_icd10_2019.xlsx
    sheet: tudeu19
    # Injuries are here by their nature (S, T), and on the other sheet by their external cause.
    drop: {ICD: [S*, T*]}
    wide: {by: age, columns: {<<: *bands, A_gr90: 90+}}
    columns: {code: ICD, sex: G}
    constants: {location: DEU, year: 2019}
    values: {sex: {1: male, 2: female}}
    complete: true

  injuries:
    <<: *deaths
    sheet: vtudeu19
    drop: {}
    columns: {code: aeu, sex: g}
    ignore: [ukat, ode]               # kind of accident and place of death: each death is under one

  geda:
    kind: survey
    citation: Robert Koch-Institut, Gesundheit in Deutschland aktuell (GEDA 2019/2020-EHIS), CC BY 4.0
    path: data/geda_2019.csv
    where: {Variable: PKPHQ8_k6, Bundesland: Deutschland, Bildungsgruppe: Gesamt, Standard: 0}
    # The percentages are weighted and the counts are not, so the counts are left unread.
    columns: {age: Altersgruppe, sex: Gender, prevalence: Percent, lower: LowerCL, upper: UpperCL}
    constants: {location: DEU, year: 2019, cause: depression}
    scale: percent
    bias:
      preset: phq8_10                 # a PHQ-8 of 10 or more against a diagnostic interview

  claims:
    kind: claims
    citation: Robert Koch-Institut and Zentralinstitut für die kassenärztliche Versorgung, CC BY 4.0
    path: data/claims_prevalence.tsv
    where: {Indikator_ID: 2040201, Standardisierung_ID: 0}
    columns: {year: Zeitraum_Name, sex: Geschlecht_Name, age: Alter_ID, prevalence: Wert, cases: Fälle}
    constants: {location: DEU, cause: depression}
    scale: percent
    bias:
      # No German study says how a diagnosis in 12 months compares with current depression, by age or sex.
      unknown: [level, age, sex]
