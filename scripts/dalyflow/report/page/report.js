// Fills the page for the chosen location, year and cause. Users' text is only ever set as text.
const $ = (id) => document.getElementById(id);

async function unpack(element) {
  const bytes = Uint8Array.from(atob(element.textContent), (c) => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

const shared = await unpack($("shared"));
const labels = new Map(shared.labels);
const label = (cause) => labels.get(cause) ?? cause.replaceAll("_", " ");
const isTotal = (cause) => shared.totals.includes(cause);
const mark = (row) => (row.status === "partial" ? "\u00a0*" : "") + (row.flags?.includes("provisional") ? "\u00a0†" : "");

function figure(value) {
  if (value == null) return "–";
  const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en-US", digits);
}
const percent = (value) => (value == null ? "–" : `${figure(100 * value)}%`);

function interval(row, key = "value", show = figure) {
  if (row?.[key] == null) return row?.status === "suppressed" ? "withheld" : "–";
  const stem = `${key}_lower` in row ? `${key}_` : "";
  const [lower, upper] = [row[`${stem}lower`], row[`${stem}upper`]];
  return show(row[key]) + (lower === upper ? "" : ` (${show(lower)}\u00a0to\u00a0${show(upper)})`);
}

function element(tag, text, className) {
  const node = document.createElement(tag);
  if (text != null) node.textContent = text;
  if (className) node.className = className;
  return node;
}

// Columns are [title, function of a row]; all but the first `text` hold numbers, as does none called Note.
function table(name, caption, rows, columns, text = 1) {
  const holder = $(`table-${name}`);
  holder?.replaceChildren();
  if (!holder || !rows.length) return;
  const node = holder.appendChild(element("table"));
  if (caption) node.append(element("caption", caption));
  const kind = (i) => (i < text || columns[i][0] === "Note" ? "" : "n");
  node.createTHead().insertRow().append(...columns.map(([title], i) => element("th", title, kind(i))));
  const body = node.createTBody();
  for (const row of rows) {
    const line = body.insertRow();
    if (name === "causes") line.dataset.cause = row.cause;
    if (name === "causes" && isTotal(row.cause)) line.className = "total";
    line.append(...columns.map(([, cell], i) => element("td", cell(row), kind(i))));
  }
}

const drawn = new Map();

async function chart(id, name, values, adjust = () => {}) {
  const holder = $(`chart-${id}`);
  if (!holder) return;
  drawn.get(id)?.finalize();
  if (!values.length) return holder.replaceChildren(element("p", "No data to draw.", "note"));
  const spec = structuredClone({ ...shared.charts[name], config: shared.config, data: { values } });
  spec.width = holder.clientWidth;
  spec.autosize = { type: "fit", contains: "padding" };
  const narrow = spec.width < 520;
  // The height of a chart with one line for each row, plus its axis and legend.
  if (spec.height.step) spec.height = spec.height.step * values.length * (name === "locations" ? 2.6 : 1) + (narrow ? 100 : 80);
  else spec.height += 70;
  spec.config.axis.labelLimit = Math.min(330, 0.42 * spec.width);
  if (narrow) spec.config.legend.columns = ["sources", "ages"].includes(name) ? 2 : 1;
  adjust(spec);
  drawn.set(id, await vegaEmbed(holder, spec, { actions: false, renderer: "svg", logLevel: 1 }));
}

// Rows that differ only in `by`, as one row with a property for each.
function widened(rows, keys, by) {
  const found = new Map();
  for (const row of rows) {
    const key = JSON.stringify(keys.map((k) => row[k]));
    found.set(key, { ...(found.get(key) ?? row), [`$${row[by]}`]: row });
  }
  return [...found.values()];
}

function showOverview({ location, year, cause, here, select }) {
  const words = shared.findings.find((own) => own.location === location && own.year === year);
  $("findings").replaceChildren(...(words?.sentences ?? ["There is no estimate for this year."]).map((text) => element("p", text)));
  const row = here.find((own) => own.cause === cause) ?? {};
  const range = (key, stem = `${key}_`) => (row[key] == null ? "" : `${figure(row[`${stem}lower`])} to ${figure(row[`${stem}upper`])}`);
  const tiles = [
    [`DALYs${mark(row)}`, row.daly, range("daly", "")],
    [`Standardized rate${mark(row)}`, row.std, `per 100,000; ${row.standard ?? ""}`],
    ["People affected", row.cases, "where there are data"],
    ["Deaths", row.deaths, "where there are data"],
  ];
  $("tiles").replaceChildren(
    ...tiles.map(([title, value, note]) => {
      const tile = element("div", null, "tile");
      tile.append(element("span", title, "small"), element("b", figure(value)), element("span", note, "small"));
      return tile;
    }),
  );
  const named = here.map((own) => ({ ...own, name: label(own.cause) + mark(own) })).sort((a, b) => (b.daly ?? -1) - (a.daly ?? -1));
  const causes = named.filter((own) => !isTotal(own.cause));
  table("causes", "", [...causes, ...named.filter((own) => isTotal(own.cause) && own.daly != null)], [
    ["Cause", (r) => r.name],
    ["DALYs (95% interval)", (r) => interval(r, "daly")],
    ["YLL", (r) => figure(r.yll)],
    ["YLD", (r) => figure(r.yld)],
    ["Crude rate", (r) => figure(r.crude)],
    ["Standardized rate", (r) => figure(r.std)],
  ]);
  const places = shared.overall
    .filter((own) => own.year === year && own.cause === cause && own.crude != null)
    .map((own) => ({ ...own, name: labels.get(`@${own.location}`) + mark(own) }))
    .sort((a, b) => b.std - a.std);
  const rank = places.findIndex((own) => own.location === location) + 1;
  $("note-locations").textContent =
    places.length > shared.mostLocations ? `The ${shared.mostLocations} highest of ${places.length} are shown${rank ? `, and the chosen one, which ranks ${rank}` : ""}.` : "";
  return [
    chart("causes", "causes", causes.filter((own) => own.daly > 0)),
    chart("locations", "locations", places.filter((own, i) => i < shared.mostLocations || own.location === location)),
    chart("ages", "ages", select("ages", { year, cause, measure: "daly" })),
    chart("trend", "trend", shared.overall.filter((own) => own.location === location && own.cause === cause && own.std != null)),
  ];
}

function showSources({ year, cause, here, place, select }) {
  const measured = new Set(select("verdicts", { year }).map((row) => row.cause));
  const leading = here.filter((row) => measured.has(row.cause)).sort((a, b) => b.daly - a.daly)[0]?.cause;
  const shown = isTotal(cause) ? (leading ?? cause) : cause;
  $("subject-sources").textContent = `${label(shown)}, ${place}` + (shown === cause ? "" : ". Choose a cause to see another.");
  const key = { year, cause: shown };
  const verdicts = select("verdicts", key);
  const disputed = verdicts.filter((row) => row.conflict);
  const bands = select("bands", key).map((row) => ({ ...row, name: row.source + (disputed.some((d) => d.source === row.source) ? " (in conflict)" : "") }));
  $("conflict").hidden = !disputed.length;
  if (disputed.length) {
    const { source, ratio } = disputed[0];
    const ratios = bands.filter((row) => row.source === source && row.ratio != null).map((row) => row.ratio);
    $("conflict").textContent =
      `The sources conflict. After correction, ${source} shows ${figure(ratio)} times the prevalence of the rest` +
      (ratios.length ? `, and from ${figure(Math.min(...ratios))} to ${figure(Math.max(...ratios))} times by age and sex. ` : ". ") +
      (disputed.length === verdicts.length ? "Neither can be blamed, so the interval spans both." : "It is discounted.");
  }
  table("verdicts", "Each source, over the ages that it covers", verdicts, [
    ["Source", (r) => `${r.source} (${r.source_year})${mark(r)}`],
    ["Observed", (r) => percent(r.observed)],
    ["Corrected", (r) => interval(r, "corrected", percent)],
    ["Ratio to the others", (r) => figure(r.ratio)],
    ["Share of information", (r) => percent(r.share)],
    ["Estimate without it", (r) => percent(r.without)],
    ["Note", (r) => [r.conflict && "in conflict", ...["uncorrected", "fit_failed"].filter((f) => r.flags?.includes(f))].filter(Boolean).join(", ")],
  ]);
  table("bias", "Bias parameters", select("bias", key), [
    ["Source", (r) => r.source],
    ["Parameter", (r) => r.parameter + (r.scope ? ` (${r.scope})` : "") + (r.provisional ? " †" : "")],
    ["As stated", (r) => (r.prior == null ? "unknown" : interval(r, "prior"))],
    ["After the fit", (r) => interval(r, "posterior")],
  ], 2);
  table("treatment_gap", "Treatment gap", widened(select("treatment_gap", key), ["source"], "metric"), [
    ["By the care seeking stated for", (r) => r.source + mark(r)],
    ["Share of cases not in care", (r) => interval(r.$share, "value", percent)],
    ["People", (r) => interval(r.$number)],
  ]);
  const curve = select("ages", { ...key, measure: "prevalence" }).map((r) => ({ ...r, value: r.value / 1e5, lower: r.lower / 1e5, upper: r.upper / 1e5 }));
  const values = bands.length ? [...bands, ...curve] : [];
  const top = Math.max(...values.map((row) => Math.max(row.upper ?? 0, row.observed ?? 0)));
  return Object.entries({ male: "Men", female: "Women" }).map(([sex, title]) =>
    chart(sex, "sources", values.filter((row) => row.sex === sex || row.sex === "both"), (spec) => {
      spec.title = title;
      spec.layer[0].encoding.y.scale = { domain: [0, top], nice: true };
    }),
  );
}

function showAnalyses({ year, cause, place, select }) {
  const changes = ["as_coded", "of_unknown_age_or_sex", "redistributed", "added_for_completeness", "final"];
  table("death_account", place, select("death_account", { year }), [
    ["Cause", (r) => label(r.cause)],
    ...changes.map((key) => [key.replaceAll("_", " "), (r) => figure(r[key])]),
  ]);
  for (const [name, caption, unit] of [["attributable", "DALYs attributable to each risk", "DALYs"], ["suicide", "Suicides attributable to mental disorders", "Deaths"]]) {
    table(name, caption, widened(select(name, { year }), ["risk", "cause"], "metric"), [
      ["Risk", (r) => label(r.risk)],
      ["Cause", (r) => label(r.cause) + mark(r)],
      [unit, (r) => interval(r.$number)],
      ["Share", (r) => interval(r.$fraction, "value", percent)],
      ["Note", (r) => (r.flags?.includes("protective") ? "protective" : "")],
    ], 2);
  }
  table("scenarios", "Against the baseline", widened(select("scenarios", { year }), ["scenario"], "indicator"), [
    ["Scenario", (r) => r.scenario + mark(r)],
    ["DALYs averted", (r) => interval(r.$dalys_averted)],
    ["QALYs gained", (r) => figure(r.$qalys_gained.value)],
    ["Cost per DALY", (r) => interval(r.$cost_per_daly)],
    ["Cost per QALY", (r) => figure(r.$cost_per_qaly.value)],
    ["Chance cost-effective", (r) => percent(r.$probability_cost_effective?.value)],
    ["Note", (r) => r.verdict ?? ""],
  ]);
  table("decomposition", "What the change in DALYs came from", widened(select("decomposition", { cause }), [], "component").flatMap((r) => [r.$population_growth, r.$ageing, r.$rates, r.$total]), [
    ["Component", (r) => r.component.replace("_", " ") + mark(r)],
    ["Years", (r) => `${r.from_year} to ${r.year}`],
    ["Change in DALYs", (r) => interval(r)],
  ], 2);
  table("projection", "Projection, not an estimate", widened(select("projection", { cause }), ["year"], "metric"), [
    ["Year", (r) => r.year + mark(r)],
    ["Projected DALYs", (r) => interval(r.$number)],
    ["Projected standardized rate", (r) => interval(r.$rate)],
  ]);
  const total = isTotal(cause) ? cause : "all";
  if ($("subject-sensitivity")) $("subject-sensitivity").textContent = `${label(total)}, ${place}`;
  table("alternatives", "Under other conventions", widened(select("alternatives", { year, cause: total }), ["alternative"], "metric"), [
    ["Convention", (r) => r.alternative + mark(r)],
    ["DALYs", (r) => interval(r.$number)],
    ["Standardized rate", (r) => interval(r.$rate)],
  ]);
  const unknowns = select("sensitivity", { year, cause: total }).slice(0, 12);
  return [chart("tornado", "tornado", unknowns.map((r) => ({ ...r, unknown: `[${Math.round(100 * r.variance_share)}%] ${r.unknown}` })))];
}

async function show() {
  const [location, year, cause] = [$("location").value, Number($("year").value), $("cause").value];
  const own = await unpack(document.querySelectorAll("script.location")[$("location").selectedIndex]);
  function select(view, wanted) {
    const [columns, ...rows] = own[view] ?? [[]];
    return rows
      .map((row) => Object.fromEntries(columns.map((column, i) => [column, row[i]])))
      .filter((row) => Object.entries(wanted).every(([key, value]) => row[key] === value));
  }
  const name = labels.get(`@${location}`);
  const place = `${name}, ${year}`;
  const subjects = { place, cause: `${label(cause)}, ${place}`, year: `${label(cause)}, ${year}`, years: `${label(cause)}, ${name}` };
  for (const node of document.querySelectorAll("[data-subject]")) node.textContent = subjects[node.dataset.subject];
  const state = { location, year, cause, place, select, here: shared.overall.filter((row) => row.location === location && row.year === year) };
  await Promise.all([...showOverview(state), ...showSources(state), ...showAnalyses(state)]);
  document.body.dataset.shown = JSON.stringify([location, year, cause]);
}

let showing = show();
const again = () => (showing = showing.then(show, show));
document.querySelector(".controls").addEventListener("change", again);
let width = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== width) [width] = [innerWidth, again()];
});
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((node) => (node.open = true)));
