// Fills the page for the chosen location, year, cause and measure.
async function show() {
  const location = $("location").value; // empty for all locations
  const year = Number($("year").value);
  const cause = $("cause").value;
  const measure = $("measure").value;
  const place = location || shared.regionOfAll; // all locations have figures together only as a region
  // A section's `data-needs` says with which kind of choice it is shown.
  const needs = { all: !location, place: Boolean(place), location: Boolean(location) && !isRegion(location) };
  for (const node of document.querySelectorAll("[data-needs]")) node.hidden = !needs[node.dataset.needs];
  const name = placeLabels.get(place);
  const what = `${MEASURES[measure]}: ${label(cause)}`;
  // The subtitles, by the `data-subject` of their elements.
  const subjects = {
    place: `${name}, ${year}`,
    cause: `${label(cause)}, ${name}, ${year}`,
    here: `${what}, ${name}, ${year}`,
    year: `${what}, ${year}`,
    years: `${what}, ${name ?? "each location"}`,
    trends: `${label(cause)}, ${name}`,
    causes: `${MEASURES[measure]} per 100,000, age-standardized, ${year}`,
    measure: `${MEASURES[measure]}, ${year}`,
  };
  for (const node of document.querySelectorAll("[data-subject]")) node.textContent = subjects[node.dataset.subject];
  const [, , sentences] = shared.findings.find((entry) => entry[0] === location && entry[1] === year) ?? [];
  $("findings").replaceChildren(...(sentences ?? ["There is no estimate for this year."]).map((text) => element("p", text)));

  const state = { location, place, year, cause, measure, subjects, view: await viewsOf(place) };
  const parts = [showLocations, needs.place && showPlace, needs.location && showSources, needs.location && showAnalyses];
  await Promise.all(parts.filter(Boolean).flatMap((part) => part(state)));
  document.body.dataset.measure = measure;
  document.body.dataset.shown = JSON.stringify([location, year, cause]);
}

// Each redraw waits for the one before it, whether that succeeded or failed.
let showing = show();
const redraw = () => (showing = showing.then(show, show));

function select(id, value) {
  $(id).value = value;
  redraw().then(() => scrollTo(0, 0));
}

document.querySelector(".controls").addEventListener("change", redraw);
$("basis").addEventListener("click", (event) => event.target === $("basis") && $("basis").close());
let width = innerWidth;
addEventListener("resize", () => {
  if (innerWidth === width) return;
  width = innerWidth;
  redraw();
});
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((node) => (node.open = true)));
