// One location's sources of prevalence, by age and by year, with their biases.
const RATE_BASE = 1e5; // rates are per 100,000 people

function showSources({ location, year, cause, subjects, view }) {
  // A total has no sources, so those of its leading cause are shown.
  const shown = isTotal(cause)
    ? (view("leading", { year })[0]?.cause ?? view("verdicts", { year })[0]?.cause ?? cause)
    : cause;
  const hasOthers = new Set(view("verdicts", { year }).map((row) => row.cause)).size > 1;
  setText("subject-sources", `${label(shown)}, ${subjects.place}` + (shown !== cause && hasOthers ? ". Choose a cause to see another." : ""));
  const key = { year, cause: shown };
  const [verdicts, bands] = [view("verdicts", key), view("bands", key)];
  setText("conflict", conflictIn(verdicts));
  table("verdicts", "Each source, over the ages that it covers", verdicts, [
    ["Source", (r) => `${r.source} (${r.source_year})${mark(r)}`],
    ["Observed", (r) => pointEstimate(r, "observed", percent)],
    ["Corrected", (r) => interval(r, "corrected", percent)],
    ["Ratio to the others", (r) => figure(r.ratio)],
    ["Share of information", (r) => percent(r.share)],
    ["Estimate without it", (r) => change(r.without)],
    ["Note", noteOnSource],
  ]);
  table("bias", "Bias parameters", view("bias", key), [
    ["Source", (r) => r.source],
    ["Parameter", (r) => shared.parameters.find(([name, scope]) => name === r.parameter && scope === r.scope)[2] + (r.provisional ? " †" : "")],
    ["As stated", (r) => (r.prior == null ? "unknown" : interval(r, "prior"))],
    ["After the fit", (r) => interval(r, "posterior")],
  ], 2);
  table("treatment_gap", "Treatment gap", pivoted(view("treatment_gap", key), ["source"], "metric"), [
    ["By the care seeking stated for", (r) => r.source + mark(r)],
    ["Share of cases not in care", (r) => interval(r.$share, "value", percent)],
    ["People", (r) => interval(r.$number)],
  ]);
  const measured = view("verdicts", { cause: shown }).filter((row) => row.year === row.source_year && row.observed != null);
  const estimates = matching(overall, { location, cause: shown, measure: "prevalence" }).filter((row) => row.crude != null);
  $("by-age-and-source").hidden = !bands.length && verdicts.length > 0;
  return [
    chart("sources", { rows: bands, estimate: view("estimates", key) }),
    chart("sources_by_year", {
      rows: measured.map((row) => ({ ...row, name: row.source })),
      estimate: estimates.map((row) => ({
        year: row.year,
        value: row.crude / RATE_BASE,
        lower: row.crude_lower / RATE_BASE,
        upper: row.crude_upper / RATE_BASE,
      })),
    }),
  ];
}

function noteOnSource(row) {
  const notes = [];
  if (row.conflict) notes.push("in conflict");
  if (row.flags?.includes("uncorrected")) notes.push("uncorrected");
  if (row.flags?.includes("fit_failed")) notes.push("could not be fitted");
  return notes.join(", ");
}

// The sentences on a conflict between sources, or nothing if there is none.
function conflictIn(verdicts) {
  const disputed = verdicts.filter((row) => row.conflict);
  if (!disputed.length) return "";
  const { source, ratio } = disputed[0];
  return (
    "The sources conflict. " +
    (ratio == null ? "" : `After correction, ${source} shows ${figure(ratio)} times the prevalence of the rest. `) +
    (disputed.length === verdicts.length ? "None can be blamed, so the interval spans them." : `${source} is discounted.`)
  );
}
