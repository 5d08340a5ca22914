// Tables, charts, and the box that gives a figure's basis. Users' text is only ever set as text.

// Sizes of charts, in pixels.
const NARROW_WIDTH = 520; // below this, panels stand in one column
const LONGEST_LABEL = 420;
const LEGEND_COLUMN_WIDTH = 190;
const TALLEST_MAP = 520;
const AXIS_WIDTH = 70;
const SMALLEST_BORROWED_SHARE = 0.005; // a smaller share is not mentioned

const $ = (id) => document.getElementById(id);

function element(tag, content, className) {
  const node = document.createElement(tag);
  if (content != null) node.append(...[content].flat());
  if (className) node.className = className;
  return node;
}

// Sets an element's text if the page has it, and hides it if the text is empty.
function setText(id, text) {
  if (!$(id)) return;
  $(id).textContent = text;
  $(id).hidden = !text;
}

// Fills the element `table-<name>`, and gives its rows. Each column is [title, function of a row].
// The first `textColumns`, and any called Note, hold text. The others are aligned as numbers.
function table(name, caption, rows, columns, textColumns = 1) {
  const holder = $(`table-${name}`);
  holder?.replaceChildren();
  if (!holder || !rows.length) return [];
  const node = holder.appendChild(element("table"));
  if (caption) node.append(element("caption", caption));
  const kind = (i) => (i < textColumns || columns[i][0] === "Note" ? "" : "n");
  node.createTHead().insertRow().append(...columns.map(([title], i) => element("th", title, kind(i))));
  const lines = rows.map((row) => element("tr", columns.map(([, cell], i) => element("td", cell(row), kind(i)))));
  node.createTBody().append(...lines);
  return lines;
}

const drawn = new Map();

// Draws a chart of charts.py in the element `chart-<name>`, unless its rows and its width are unchanged.
async function chart(name, datasets) {
  const holder = $(`chart-${name}`);
  if (!holder?.clientWidth) return;
  const key = JSON.stringify([holder.clientWidth, datasets], (field, value) => (field === "geometry" ? undefined : value));
  if (drawn.get(name)?.key === key) return;
  drawn.get(name)?.embedded?.finalize();
  drawn.set(name, { key });
  if (!datasets.rows.length) return holder.replaceChildren(element("p", "There is nothing to draw: the data are lacking or withheld.", "note"));
  if (!window.vegaEmbed) return holder.replaceChildren(element("p", "The chart could not be drawn. The warnings say why.", "note"));
  const spec = fitted(structuredClone({ ...shared.charts[name], config: shared.config }), holder.clientWidth, datasets.rows.length);
  const embedded = await vegaEmbed(holder, { ...spec, datasets }, { mode: "vega-lite", actions: false, renderer: "svg", logLevel: 1 });
  embedded.view.addEventListener("click", (_, item) => item?.datum?.measure && item.datum.location && showBasis(item.datum));
  drawn.set(name, { key, embedded });
}

// The chart's specification, sized for the width in pixels and for its number of rows.
function fitted(spec, width, rows) {
  const isNarrow = width < NARROW_WIDTH;
  spec.config.axis.labelLimit = Math.min(LONGEST_LABEL, 0.5 * width);
  spec.config.legend.columns = Math.max(Math.floor(width / LEGEND_COLUMN_WIDTH), 1);
  if (spec.height?.step) spec.height = spec.height.step * rows;
  if (spec.projection) spec.height = Math.min(0.75 * width, TALLEST_MAP);
  if (!spec.concat) return { ...spec, width, autosize: { type: "fit-x", contains: "padding" } };
  for (const panels of spec.concat) panels.spec.width = width / (isNarrow ? 1 : 2) - AXIS_WIDTH;
  return { ...spec, columns: isNarrow ? 1 : 2 };
}

// A button that shows a figure, and opens the box that says what the figure rests on.
function basisButton(row, text, className = "figure") {
  if (!row) return text;
  const button = element("button", text, className);
  button.title = "What this figure rests on";
  button.addEventListener("click", () => showBasis(row));
  return button;
}

const rating = (row) => (row?.rating ? basisButton(row, row.rating, `rating ${row.rating.replace(" ", "-")}`) : "");

// Opens the box with the sources, ages, missing parts and flags behind each measure of a cause.
async function showBasis({ location, year, cause }) {
  const figures = matching(overall, { location, year, cause });
  const bases = (await viewsOf(location))("basis", { year, cause });
  const lines = Object.keys(MEASURES).flatMap((measure) =>
    matching(figures, { measure }).map((row) => ({ ...matching(bases, { measure })[0], ...row })),
  );
  $("basis-title").textContent = `${label(cause)}, ${placeLabels.get(location)}, ${year}`;
  const share = (row) => [
    percent(row.share_measured),
    row.share_borrowed > SMALLEST_BORROWED_SHARE && `${percent(row.share_borrowed)} borrowed`,
    row.share_external > 0 && `${percent(row.share_external)} external`,
  ];
  const withLabels = (text) =>
    text?.replace(/[^\s,;:]+/g, (word) => (isTotal(word) ? word : (causeLabels.get(word) ?? word)));
  table("basis", "", lines, [
    ["Measure", (r) => MEASURES[r.measure]],
    ["Number (95% interval)", (r) => interval(r)],
    ["Rating", (r) => r.rating ?? "–"],
    ["Sources", (r) => r.sources?.replaceAll(";", ", ") ?? (isRegion(location) ? "its locations'" : "–")],
    ["Ages", (r) => r.ages ?? "–"],
    ["Measured", (r) => share(r).filter(Boolean).join(", ")],
    ["Checks", (r) => r.checks?.replaceAll(";", ", ") ?? "–"],
    ["Missing", (r) => withLabels(r.missing) ?? (isRegion(location) ? "–" : "nothing")],
  ], 8);
  const flags = new Set(figures.flatMap((row) => row.flags?.split(";") ?? []));
  $("basis-flags").replaceChildren(...[...flags].map((flag) => element("li", shared.flags[flag])));
  $("basis").showModal();
}
