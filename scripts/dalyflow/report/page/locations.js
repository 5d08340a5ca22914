// The locations side by side: the map, their rates, causes by locations, their series, and inequality.
const MOST_COLOURED = 6;

function showLocations({ location, year, cause, measure }) {
  const ofLocations = matching(overall, { measure }).filter((row) => !isRegion(row.location));
  const named = (row) => ({ ...row, name: placeLabels.get(row.location) + mark(row), chosen: row.location === location });
  const places = matching(ofLocations, { year, cause }).filter((row) => row.std != null).map(named).sort((a, b) => b.std - a.std);
  const isUnlike = shared.unlike.some(([y, c, m]) => y === year && c === cause && m === measure);
  say("unlike", isUnlike ? "These locations do not all measure the same causes and ages, so a lower rate may only mean less data. location_ratios.csv compares what they have in common." : "");
  say("note-locations", places.length > shared.mostLocations ? `The ${shared.mostLocations} highest of ${places.length} are drawn; the table below has all.` : "");
  showOverview(matching(ofLocations, { year }), location, cause);
  showInequality(matching(shared.inequality, { year, measure }));
  const byLocation = new Map(places.map((row) => [row.location, row]));
  return [
    chart("map", { rows: shared.shapes.map((shape) => ({ ...shape, ...byLocation.get(shape.location) })) }),
    chart("locations", { rows: places.filter((row, i) => i < shared.mostLocations || row.chosen) }),
    chart("trends", { rows: series(matching(ofLocations, { cause }), places) }),
  ];
}

// With many locations, the highest and the lowest have colours of their own.
function series(rows, places) {
  const coloured = (places.length > MOST_COLOURED ? [places[0], places.at(-1)] : places).map((row) => row.location);
  return rows.filter((row) => row.std != null).map(({ location, year, cause, measure, std }) => {
    const name = placeLabels.get(location);
    return { location, year, cause, measure, std, name, key: coloured.includes(location) ? name : null };
  });
}

// Shades compare the cells of the single causes.
function showOverview(rows, chosen, chosenCause) {
  const largest = new Map();
  for (const row of rows) if (!isTotal(row.cause)) largest.set(row.cause, Math.max(largest.get(row.cause) ?? 0, row.std ?? 0));
  const causes = [...largest.keys()].sort((a, b) => largest.get(b) - largest.get(a));
  const most = Math.max(...largest.values());
  const places = widened(rows, ["location"], "cause").sort((a, b) => (b[`$${chosenCause}`]?.std ?? -1) - (a[`$${chosenCause}`]?.std ?? -1));
  const cell = (cause) => (place) => {
    const row = place[`$${cause}`];
    const node = explained(row, alone(row, "std", rounded) + (row?.status === "partial" ? "*" : ""));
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
    ["Crude rate", (place) => alone(place[`$${main}`], "crude", rounded)],
  ], 2);
  lines[places.findIndex((place) => place.location === chosen)]?.classList.add("total");
}

function showInequality(rows) {
  const causes = widened(rows, ["cause"], "indicator").filter((row, _, all) => !isTotal(row.cause) || (row.cause === "all" && all.filter((own) => !isTotal(own.cause)).length > 1));
  table("inequality", "", causes, [
    ["Cause", (r) => label(r.cause) + mark(r)],
    ["Gap per 100,000 (slope index)", (r) => interval(r.$sii, "value", rounded)],
    ["Ratio (relative index)", (r) => interval(r.$rii)],
    ["Share above the best-off fifth's rates", (r) => interval(r.$attributable_fraction, "value", percent)],
  ]);
}
