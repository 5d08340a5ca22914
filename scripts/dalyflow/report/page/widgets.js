// Tables, charts, and the box that gives a figure's basis. Users' text is only ever set as text.
const $ = (id) => document.getElementById(id);

function element(tag, content, className) {
  const node = document.createElement(tag);
  if (content != null) node.append(...[content].flat());
  if (className) node.className = className;
  return node;
}

function say(id, text) {
  if (!$(id)) return;
  $(id).textContent = text;
  $(id).hidden = !text;
}

// Columns are [title, function of a row]; all but the first `text` hold numbers, as does none called Note.
function table(name, caption, rows, columns, text = 1) {
  const holder = $(`table-${name}`);
  holder?.replaceChildren();
  if (!holder || !rows.length) return [];
  const node = holder.appendChild(element("table"));
  if (caption) node.append(element("caption", caption));
  const kind = (i) => (i < text || columns[i][0] === "Note" ? "" : "n");
  node.createTHead().insertRow().append(...columns.map(([title], i) => element("th", title, kind(i))));
  const lines = rows.map((row) => element("tr", columns.map(([, cell], i) => element("td", cell(row), kind(i)))));
  node.createTBody().append(...lines);
  return lines;
}

const drawn = new Map();

// A chart is drawn again only if its rows or its width have changed.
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

function fitted(spec, width, rows) {
  const isNarrow = width < 520;
  spec.config.axis.labelLimit = Math.min(420, 0.5 * width);
  spec.config.legend.columns = Math.max(Math.floor(width / 190), 1);
  if (spec.height?.step) spec.height = spec.height.step * rows;
  if (spec.projection) spec.height = Math.min(0.75 * width, 520);
  if (!spec.concat) return { ...spec, width, autosize: { type: "fit-x", contains: "padding" } };
  for (const panels of spec.concat) panels.spec.width = width / (isNarrow ? 1 : 2) - 70;
  return { ...spec, columns: isNarrow ? 1 : 2 };
}

// A figure that opens its basis.
function explained(row, text, className = "figure") {
  if (!row) return text;
  const button = element("button", text, className);
  button.title = "What this figure rests on";
  button.addEventListener("click", () => showBasis(row));
  return button;
}

const rating = (row) => (row?.rating ? explained(row, row.rating, `rating ${row.rating.replace(" ", "-")}`) : "");

async function showBasis({ location, year, cause }) {
  const figures = matching(overall, { location, year, cause });
  const bases = (await viewsOf(location))("basis", { year, cause });
  const lines = Object.keys(MEASURES).flatMap((measure) =>
    matching(figures, { measure }).map((row) => ({ ...matching(bases, { measure })[0], ...row })),
  );
  $("basis-title").textContent = `${label(cause)}, ${placeLabels.get(location)}, ${year}`;
  const share = (row) => [percent(row.share_measured), row.share_borrowed > 0.005 && `${percent(row.share_borrowed)} borrowed`, row.share_external > 0 && `${percent(row.share_external)} external`];
  table("basis", "", lines, [
    ["Measure", (r) => MEASURES[r.measure]],
    ["Number (95% interval)", (r) => interval(r)],
    ["Rating", (r) => r.rating ?? "–"],
    ["Sources", (r) => r.sources?.replaceAll(";", ", ") ?? (isRegion(location) ? "its locations'" : "–")],
    ["Ages", (r) => r.ages ?? "–"],
    ["Measured", (r) => share(r).filter(Boolean).join(", ")],
    ["Missing", (r) => r.missing?.replace(/[^\s,;:]+/g, (word) => (isTotal(word) ? word : (causeLabels.get(word) ?? word))) ?? (isRegion(location) ? "–" : "nothing")],
  ], 7);
  const flags = new Set(figures.flatMap((row) => row.flags?.split(";") ?? []));
  $("basis-flags").replaceChildren(...[...flags].map((flag) => element("li", shared.flags[flag])));
  $("basis").showModal();
}
