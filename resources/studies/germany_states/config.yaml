# Depression in Germany's 16 states, 2019. Both sources give the states by sex, and ages only for the nation.
# docs/studies.md says where each file is published, and where to put it.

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
