// The page's data, and figures in words. These scripts are joined into one module, in the order of web_page.py.
async function unpack(element) {
  const bytes = Uint8Array.from(atob(element.textContent), (c) => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

const records = ([columns, ...rows] = [[]]) => rows.map((row) => Object.fromEntries(columns.map((column, i) => [column, row[i]])));
const matching = (rows, wanted) => {
  const tests = Object.entries(wanted);
  return rows.filter((row) => tests.every(([key, value]) => row[key] === value));
};

const shared = await unpack(document.getElementById("shared"));
const overall = records(shared.overall);
const [causeLabels, placeLabels, unknownLabels] = [shared.causes, shared.places, shared.unknowns].map((pairs) => new Map(pairs));
const MEASURES = { daly: "DALYs", yll: "YLL", yld: "YLD", prevalence: "Prevalence", deaths: "Deaths" };
const label = (cause) => causeLabels.get(cause) ?? cause.replaceAll("_", " ");
const isTotal = (cause) => shared.totals.includes(cause);
const isRegion = (place) => shared.regions.includes(place);
const mark = (row) => (row?.status === "partial" ? "\u00a0*" : "") + (row?.flags?.includes("provisional") ? "\u00a0†" : "");

// Gives a function of a view's name and the wanted values, for the rows of one place.
async function viewsOf(place) {
  const packed = document.querySelectorAll("script.place")[shared.places.findIndex(([name]) => name === place)];
  const views = packed ? await unpack(packed) : {};
  return (view, wanted) => matching(records(views[view]), wanted);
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

const [WHOLE, THREE_DIGITS] = [{ maximumFractionDigits: 0 }, { maximumSignificantDigits: 3 }].map((own) => new Intl.NumberFormat("en-US", own));
const rounded = (value) => (value == null ? "–" : THREE_DIGITS.format(value).replace("-", "−"));
const figure = (value) => (Math.abs(value) >= 100 ? WHOLE.format(value).replace("-", "−") : rounded(value));
const percent = (value) => (value == null ? "–" : `${figure(100 * value)}%`);
const change = (ratio) => (ratio == null ? "–" : `${ratio > 1 ? "+" : ""}${rounded(Math.round(1000 * (ratio - 1)) / 10 || 0)}%`);
const alone = (row, key = "value", show = figure) => (row?.[key] == null && [row?.status, row?.[`${key}_status`]].includes("suppressed") ? "withheld" : show(row?.[key]));

function interval(row, key = "value", show = figure) {
  if (row?.[key] == null) return alone(row, key);
  const stem = `${key}_lower` in row ? `${key}_` : "";
  const [lower, upper] = [row[`${stem}lower`], row[`${stem}upper`]];
  return show(row[key]) + (lower === upper ? "" : ` (${show(lower)}\u00a0to\u00a0${show(upper)})`);
}
