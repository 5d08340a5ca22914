// One location or region: its figures, causes, ages and years.
function showPlace({ place, year, cause, measure, view }) {
  const byCause = pivoted(matching(overall, { location: place, year }), ["cause"], "measure");
  showTiles(byCause.find((row) => row.cause === cause) ?? {});
  const named = byCause
    .map((row) => ({
      ...row,
      ...row.$daly,
      value: row.$daly?.value,
      yll: row.$yll?.value,
      yld: row.$yld?.value,
      name: label(row.cause) + mark(row.$daly),
    }))
    .sort((a, b) => (b.value ?? -1) - (a.value ?? -1));
  const causes = named.filter((row) => !isTotal(row.cause));
  const totals = named.filter((row) => isTotal(row.cause) && row.$daly && causes.length > 1);
  const listed = [...causes, ...totals];
  table("causes", "", listed, [
    ["Cause", (r) => r.name],
    ["DALYs (95% interval)", (r) => basisButton(r, interval(r.$daly))],
    ["YLL", (r) => pointEstimate(r.$yll)],
    ["YLD", (r) => pointEstimate(r.$yld)],
    ["Crude rate", (r) => pointEstimate(r.$daly, "crude")],
    ["Standardized rate", (r) => pointEstimate(r.$daly, "std")],
    ...(isRegion(place) ? [] : [["Rating", (r) => rating(r.$daly)]]),
  ]).forEach((line, i) => {
    line.dataset.cause = listed[i].cause;
    line.classList.toggle("total", isTotal(listed[i].cause));
  });
  const changes = view("changes", { cause, measure }).sort((a, b) => b.year - a.year || a.from_year - b.from_year);
  table("changes", "", changes.filter((row) => row.year === year), [
    ["Years", (r) => `${r.from_year} to ${r.year}${mark(r)}`],
    ["Change in the standardized rate", (r) => interval(r, "value", change)],
    ["Note", noteOnChange],
  ]);
  return [
    chart("causes", { rows: causes.filter((row) => row.value > 0).map(({ $daly, yll, yld, name }) => ({ ...$daly, yll, yld, name })) }),
    chart("ages", { rows: view("ages", { year, cause, measure }).map((row) => ({ ...row, location: place })) }),
    chart("trend", { rows: matching(overall, { location: place, cause, measure }).filter((row) => row.std != null) }),
  ];
}

function noteOnChange(row) {
  const verdict = row.lower > 1 || row.upper < 1 ? "beyond chance" : "could be chance";
  return verdict + (row.flags?.includes("shared_part") ? "; over the parts that both years have" : "");
}

// The four headline figures of the chosen cause.
function showTiles({ $daly, $prevalence, $deaths }) {
  const range = (row, stem = "") =>
    row?.[`${stem}lower`] == null ? "" : `${rounded(row[`${stem}lower`])} to ${rounded(row[`${stem}upper`])}`;
  const main = $daly ?? $prevalence ?? $deaths;
  const tiles = [
    ["DALYs", $daly, "value", range($daly)],
    [`Standardized rate${main ? `: ${MEASURES[main.measure]}` : ""}`, main, "std", `${range(main, "std_")} per\u00a0100,000`],
    ["People affected", $prevalence, "value", range($prevalence)],
    ["Deaths", $deaths, "value", range($deaths)],
  ];
  $("tiles").replaceChildren(
    ...tiles.map(([title, row, key, note]) =>
      element("div", [
        element("span", title + mark(row), "small"),
        element("b", basisButton(row, pointEstimate(row, key, rounded))),
        element("span", [row ? note : "no data", " ", rating(row)], "small"),
      ], "tile"),
    ),
  );
}
