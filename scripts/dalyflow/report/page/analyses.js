// One location's death account, and the optional analyses.
function showAnalyses({ year, cause, subjects, view }) {
  const changes = ["as_coded", "of_unknown_age_or_sex", "redistributed", "added_for_completeness", "final"];
  table("death_account", subjects.place, view("death_account", { year }), [
    ["Cause", (r) => label(r.cause)],
    ...changes.map((key) => [key.replaceAll("_", " "), (r) => figure(r[key])]),
  ]);
  for (const [name, caption, unit] of [["attributable", "DALYs attributable to each risk", "DALYs"], ["suicide", "Suicides attributable to mental disorders", "Deaths"]]) {
    table(name, caption, widened(view(name, { year }), ["risk", "cause"], "metric"), [
      ["Risk", (r) => label(r.risk)],
      ["Cause", (r) => label(r.cause) + mark(r)],
      [unit, (r) => interval(r.$number)],
      ["Share", (r) => interval(r.$fraction, "value", percent)],
      ["Note", (r) => (r.flags?.includes("protective") ? "protective" : "")],
    ], 2);
  }
  table("scenarios", "Against the baseline", widened(view("scenarios", { year }), ["scenario"], "indicator"), [
    ["Scenario", (r) => r.scenario + mark(r)],
    ["DALYs averted", (r) => interval(r.$dalys_averted)],
    ["QALYs gained", (r) => figure(r.$qalys_gained.value)],
    ["Cost per DALY", (r) => interval(r.$cost_per_daly)],
    ["Cost per QALY", (r) => figure(r.$cost_per_qaly.value)],
    ["Chance cost-effective", (r) => percent(r.$probability_cost_effective?.value)],
    ["Note", (r) => r.verdict ?? ""],
  ]);
  table("decomposition", "What the change in DALYs came from", widened(view("decomposition", { cause }), [], "component").flatMap((r) => [r.$population_growth, r.$ageing, r.$rates, r.$total]), [
    ["Component", (r) => r.component.replace("_", " ") + mark(r)],
    ["Years", (r) => `${r.from_year} to ${r.year}`],
    ["Change in DALYs", (r) => interval(r)],
  ], 2);
  table("projection", "Projection, not an estimate", widened(view("projection", { cause }), ["year"], "metric"), [
    ["Year", (r) => r.year + mark(r)],
    ["Projected DALYs", (r) => interval(r.$number)],
    ["Projected standardized rate", (r) => interval(r.$rate)],
  ]);
  const total = isTotal(cause) ? cause : "all";
  say("subject-sensitivity", `${label(total)}, ${subjects.place}`);
  table("alternatives", "Under other conventions", widened(view("alternatives", { year, cause: total }), ["alternative"], "metric"), [
    ["Convention", (r) => r.alternative + mark(r)],
    ["DALYs", (r) => interval(r.$number)],
    ["Standardized rate", (r) => interval(r.$rate)],
  ]);
  const unknowns = view("sensitivity", { year, cause: total }).slice(0, 12);
  return [chart("tornado", { rows: unknowns.map((r) => ({ ...r, name: `${unknownLabels.get(r.unknown)} [${Math.round(100 * r.variance_share)}%]` })) })];
}
