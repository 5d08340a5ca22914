// One location's death account, and the optional analyses.
const MOST_UNKNOWNS = 12; // bars in the tornado chart

function showAnalyses({ year, cause, subjects, view }) {
  const steps = ["as_coded", "of_unknown_age_or_sex", "redistributed", "added_for_completeness", "final"];
  table("death_account", subjects.place, view("death_account", { year }), [
    ["Cause", (r) => label(r.cause)],
    ...steps.map((key) => [key.replaceAll("_", " "), (r) => figure(r[key])]),
  ]);
  const attributions = [
    ["attributable", "DALYs attributable to each risk", "DALYs"],
    ["suicide", "Suicides attributable to mental disorders", "Deaths"],
  ];
  for (const [name, caption, unit] of attributions) {
    table(name, caption, pivoted(view(name, { year }), ["risk", "cause"], "metric"), [
      ["Risk", (r) => label(r.risk)],
      ["Cause", (r) => label(r.cause) + mark(r)],
      [unit, (r) => interval(r.$number)],
      ["Share", (r) => interval(r.$fraction, "value", percent)],
      ["Note", (r) => (r.flags?.includes("protective") ? "protective" : "")],
    ], 2);
  }
  table("scenarios", "Against the baseline", pivoted(view("scenarios", { year }), ["scenario"], "indicator"), [
    ["Scenario", (r) => r.scenario + mark(r)],
    ["DALYs averted", (r) => interval(r.$dalys_averted)],
    ["QALYs gained", (r) => figure(r.$qalys_gained.value)],
    ["Cost per DALY", (r) => interval(r.$cost_per_daly)],
    ["Cost per QALY", (r) => figure(r.$cost_per_qaly.value)],
    ["Chance cost-effective", (r) => percent(r.$probability_cost_effective?.value)],
    ["Note", (r) => r.verdict ?? ""],
  ]);
  const components = pivoted(view("decomposition", { cause }), [], "component")
    .flatMap((r) => [r.$population_growth, r.$ageing, r.$rates, r.$total]);
  table("decomposition", "What the change in DALYs came from", components, [
    ["Component", (r) => r.component.replace("_", " ") + mark(r)],
    ["Years", (r) => `${r.from_year} to ${r.year}`],
    ["Change in DALYs", (r) => interval(r)],
  ], 2);
  table("projection", "Projection, not an estimate", pivoted(view("projection", { cause }), ["year"], "metric"), [
    ["Year", (r) => r.year + mark(r)],
    ["Projected DALYs", (r) => interval(r.$number)],
    ["Projected standardized rate", (r) => interval(r.$rate)],
  ]);
  const total = isTotal(cause) ? cause : "all";
  setText("subject-sensitivity", `${label(total)}, ${subjects.place}`);
  table("alternatives", "Under other conventions", pivoted(view("alternatives", { year, cause: total }), ["alternative"], "metric"), [
    ["Convention", (r) => r.alternative + mark(r)],
    ["DALYs", (r) => interval(r.$number)],
    ["Standardized rate", (r) => interval(r.$rate)],
  ]);
  const unknowns = view("sensitivity", { year, cause: total })
    .slice(0, MOST_UNKNOWNS)
    .map((r) => ({ ...r, name: `${unknownLabels.get(r.unknown)} [${Math.round(100 * r.variance_share)}%]` }));
  return [chart("tornado", { rows: unknowns })];
}
