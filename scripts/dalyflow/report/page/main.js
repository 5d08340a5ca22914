// Fills the page for the chosen location, year, cause and measure.
async function show() {
  const [location, year, cause, measure] = [$("location").value, Number($("year").value), $("cause").value, $("measure").value];
  const place = location || shared.whole; // all locations have figures together only as a region
  const needs = { all: !location, place: Boolean(place), location: Boolean(location) && !isRegion(location) };
  for (const node of document.querySelectorAll("[data-needs]")) node.hidden = !needs[node.dataset.needs];
  const [name, what] = [placeLabels.get(place), `${MEASURES[measure]}: ${label(cause)}`];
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
  const [, , sentences] = shared.findings.find(([own, its]) => own === location && its === year) ?? [];
  $("findings").replaceChildren(...(sentences ?? ["There is no estimate for this year."]).map((text) => element("p", text)));

  const state = { location, place, year, cause, measure, subjects, view: await viewsOf(place) };
  const parts = [showLocations, needs.place && showPlace, needs.location && showSources, needs.location && showAnalyses];
  await Promise.all(parts.filter(Boolean).flatMap((part) => part(state)));
  document.body.dataset.measure = measure;
  document.body.dataset.shown = JSON.stringify([location, year, cause]);
}

let showing = show();
const again = () => (showing = showing.then(show, show));

function select(id, value) {
  $(id).value = value;
  again().then(() => scrollTo(0, 0));
}

document.querySelector(".controls").addEventListener("change", again);
$("basis").addEventListener("click", (event) => event.target === $("basis") && $("basis").close());
let width = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== width) [width] = [innerWidth, again()];
});
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((node) => (node.open = true)));
