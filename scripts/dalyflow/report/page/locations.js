// The locations side by side: the map, their rates, causes by locations, their series, and inequality.
const MOST_COLOURED = 6; // lines in the chart of trends

function showLocations({ location, year, cause, measure }) {
  const ofLocations = matching(overall, { measure }).filter((row) => !isRegion(row.location));
  const named = (row) => ({ ...row, name: placeLabels.get(row.location) + mark(row), chosen: row.location === location });
  const places = matching(ofLocations, { year, cause })
    .filter((row) => row.std != null)
    .map(named)
    .sort((a, b) => b.std - a.std);
  const areIncomparable = shared.incomparable.some(([y, c, m]) => y === year && c === cause && m === measure);
  const caution =
    "These locations do not all measure the same causes and ages, so a lower rate may only mean less data. " +
    "location_ratios.csv compares what they have in common.";
  setText("unlike", areIncomparable ? caution : "");
  const cutShort = `The ${shared.mostLocations} highest of ${places.length} are drawn; the table below has all.`;
  setText("note-locations", places.length > shared.mostLocations ? cutShort : "");
  showOverview(matching(ofLocations, { year }), location, cause);
  showInequality(matching(shared.inequality, { year, measure }));
  const byLocation = new Map(places.map((row) => [row.location, row]));
  return [
    chart("map", { rows: shared.shapes.map((shape) => ({ ...shape, ...byLocation.get(shape.location) })) }),
    chart("locations", { rows: places.filter((row, i) => i < shared.mostLocations || row.chosen) }),
    chart("trends", { rows: series(matching(ofLocations, { cause }), places) }),
  ];
}

// The rows of the chart of trends. With many locations, only the highest and the lowest are coloured.
function series(rows, places) {
  const coloured = (places.length > MOST_COLOURED ? [places[0], places.at(-1)] : places).map((row) => row.location);
  return rows.filter((row) => row.std != null).map(({ location, year, cause, measure, std }) => {
    const name = placeLabels.get(location);
    return { location, year, cause, measure, std, name, key: coloured.includes(location) ? name : null };
  });
}

// The table of standardized rates by location and cause. The cells of single causes are shaded by their rate.
function showOverview(rows, chosen, chosenCause) {
  const largest = new Map();
  for (const row of rows) {
    if (!isTotal(row.cause)) largest.set(row.cause, Math.max(largest.get(row.cause) ?? 0, row.std ?? 0));
  }
  const causes = [...largest.keys()].sort((a, b) => largest.get(b) - largest.get(a));
  const most = Math.max(...largest.values());
  const chosenRate = (place) => place[`$${chosenCause}`]?.std ?? -1;
  const places = pivoted(rows, ["location"], "cause").sort((a, b) => chosenRate(b) - chosenRate(a));
  const cell = (cause) => (place) => {
    const row = place[`$${cause}`];
    const node = basisButton(row, pointEstimate(row, "std", rounded) + (row?.status === "partial" ? "*" : ""));
    if (row?.std && !isTotal(cause)) node.style.background = `rgba(0, 114, 178, ${0.5 * Math.sqrt(row.std / most)})`;
    return node;
  };
  const choose = (place) => {
    const button = element("button", placeLabels.get(place.location), "link");
    button.addEventListener("click", () => select("location", place.location));
    return button;
  };
  const main = causes.length > 1 ? "all" : causes[0];
  const lines = table("overview", "", places, [
    ["Location", choose],
    ["Rating", (place) => rating(place[`$${main}`])],
    ...[...(causes.length > 1 ? ["all"] : []), ...causes].map((cause) => [label(cause), cell(cause)]),
    ["Crude rate", (place) => pointEstimate(place[`$${main}`], "crude", rounded)],
  ], 2);
  lines[places.findIndex((place) => place.location === chosen)]?.classList.add("total");
}

// The indices of inequality for each cause, and for all causes together if there are several.
function showInequality(rows) {
  const byCause = pivoted(rows, ["cause"], "indicator");
  const hasSeveralCauses = byCause.filter((row) => !isTotal(row.cause)).length > 1;
  const causes = byCause.filter((row) => !isTotal(row.cause) || (row.cause === "all" && hasSeveralCauses));
  table("inequality", "", causes, [
    ["Cause", (r) => label(r.cause) + mark(r)],
    ["Gap per 100,000 (slope index)", (r) => interval(r.$sii, "value", rounded)],
    ["Ratio (relative index)", (r) => interval(r.$rii)],
    ["Share above the best-off fifth's rates", (r) => interval(r.$attributable_fraction, "value", percent)],
  ]);
}
