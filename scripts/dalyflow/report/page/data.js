// Loads the page's data, and formats figures. web_page.py joins these scripts into one module; main.js starts it.

// The JSON in a <script> element, which web_page.py wrote in gzip and base64.
async function unpack(element) {
  const bytes = Uint8Array.from(atob(element.textContent), (c) => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// A list of column names followed by rows, as one object for each row.
const records = ([columns, ...rows] = [[]]) =>
  rows.map((row) => Object.fromEntries(columns.map((column, i) => [column, row[i]])));

// The rows that have all the wanted values.
function matching(rows, wanted) {
  const conditions = Object.entries(wanted);
  return rows.filter((row) => conditions.every(([key, value]) => row[key] === value));
}

const shared = await unpack(document.getElementById("shared"));
const overall = records(shared.overall);
const causeLabels = new Map(shared.causes);
const placeLabels = new Map(shared.places);
const unknownLabels = new Map(shared.unknowns);
const MEASURES = { daly: "DALYs", yll: "YLL", yld: "YLD", prevalence: "Prevalence", deaths: "Deaths" };
const label = (cause) => causeLabels.get(cause) ?? cause.replaceAll("_", " ");
const isTotal = (cause) => shared.totals.includes(cause);
const isRegion = (place) => shared.regions.includes(place);

// What follows a label: * if the figure is partial, and † if it is provisional.
const mark = (row) =>
  (row?.status === "partial" ? "\u00a0*" : "") + (row?.flags?.includes("provisional") ? "\u00a0†" : "");

// Gives a function (view, wanted) that finds one place's rows in a view of views.py.
async function viewsOf(place) {
  const packed = document.querySelectorAll("script.place")[shared.places.findIndex(([name]) => name === place)];
  const views = packed ? await unpack(packed) : {};
  return (view, wanted) => matching(records(views[view]), wanted);
}

// Pivots to one row for each value of `keys`. It holds each original row as `$<its value of by>`, such as `$daly`.
function pivoted(rows, keys, by) {
  const wideRows = new Map();
  for (const row of rows) {
    const key = JSON.stringify(keys.map((k) => row[k]));
    wideRows.set(key, { ...(wideRows.get(key) ?? row), [`$${row[by]}`]: row });
  }
  return [...wideRows.values()];
}

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const THREE_DIGITS = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });
const rounded = (value) => (value == null ? "–" : THREE_DIGITS.format(value).replace("-", "−"));
const figure = (value) => (Math.abs(value) >= 100 ? WHOLE.format(value).replace("-", "−") : rounded(value));
const percent = (value) => (value == null ? "–" : `${figure(100 * value)}%`);

// A ratio as a signed change in percent, to one decimal.
function change(ratio) {
  if (ratio == null) return "–";
  return `${ratio > 1 ? "+" : ""}${rounded(Math.round(1000 * (ratio - 1)) / 10 || 0)}%`;
}

// A row's figure without its interval, or "withheld" if it is suppressed.
function pointEstimate(row, key = "value", show = figure) {
  const isSuppressed = [row?.status, row?.[`${key}_status`]].includes("suppressed");
  return row?.[key] == null && isSuppressed ? "withheld" : show(row?.[key]);
}

// A row's figure, followed by its interval unless it is exact.
function interval(row, key = "value", show = figure) {
  if (row?.[key] == null) return pointEstimate(row, key);
  const stem = `${key}_lower` in row ? `${key}_` : "";
  const [lower, upper] = [row[`${stem}lower`], row[`${stem}upper`]];
  return show(row[key]) + (lower === upper ? "" : ` (${show(lower)}\u00a0to\u00a0${show(upper)})`);
}
