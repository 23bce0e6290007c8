// The results so far, on the Review screen: the ranking, C_F against Re, and the report.

import { marker, scatter } from "./charts.js";
import { $, counted, empty, fill, h, interval, table, toast, write } from "./dom.js";
import { following, model, request } from "./link.js";

const showFriction = scatter($("#friction"));
const hidden = new Set();
let results = null;
const followResults = following((arrived) => (results = arrived));
let downloading = false;

$("#download").addEventListener("click", async ({ target }) => {
  if (downloading) return;
  const label = target.textContent;
  [downloading, target.textContent] = [true, "Making the report…"];
  try {
    const href = URL.createObjectURL(await (await request("report")).blob());
    h("a", { href, download: "towtank-report.html" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    toast(error.message);
  }
  [downloading, target.textContent] = [false, label];
});

/** A surface's row is also its entry in the plot's legend. */
function legend(surface, index) {
  const symbol = h("canvas", { width: 36, height: 36 });
  marker(symbol.getContext("2d"), index, 18, 18, 11);
  const onchange = ({ target }) => {
    hidden[target.checked ? "delete" : "add"](surface);
    showResults(model.state, model.campaign);
  };
  return h("label", { title: "Show in the plot" }, h("input", { type: "checkbox", checked: !hidden.has(surface), "data-key": surface, onchange }), symbol, surface);
}

function ranking(indexOf) {
  const { surfaces, problem, condition } = results;
  const interpolated = surfaces.filter((each) => each.interpolation);
  return [
    problem && h("p", { class: "warning" }, `⚠ ${problem}`),
    surfaces.length
      ? table(["Surface", ["ΔC", h("sub", {}, "F"), ", % (95%)"], "Differs from next"], surfaces.map((each) => [
          legend(each.surface, indexOf(each.surface)),
          each.is_reference ? "reference" : interval(each.delta_cf_pct, each.delta_cf_pct_u95, 2, "+"),
          { true: "yes", false: h("span", { class: "warning" }, "not certain") }[each.told_apart_from_next],
        ]))
      : empty("The ranking starts with the first accepted run of the plan."),
    condition && h("p", { class: "quiet" }, condition),
    interpolated.length > 0 && h("details", { class: "quiet" },
      h("summary", {}, `Interpolated values in ${counted(interpolated.length, "surface")}`),
      interpolated.map((each) => h("p", {}, each.interpolation))),
  ];
}

/** The results that have arrived so far. Newer ones are asked for if the campaign has changed. */
export function currentResults({ revision }) {
  followResults("results", revision);
  return results;
}

export function showResults(state, campaign) {
  if (!currentResults(state)) return;
  const doubts = campaign.warnings.length + results.warnings.length;
  $("#doubts").hidden = !doubts;
  write($("#doubts"), `⚠ ${counted(doubts, "warning")} about these results: see the Correct screen.`);
  const names = [...new Set([...campaign.surfaces, ...results.points.map((each) => each.surface)])];
  const indexOf = (surface) => names.indexOf(surface);
  // With no reference plate there is no C_F.
  const key = results.points.some((each) => each.cf != null) || !results.points.length ? "cf" : "ct";
  $("#download").disabled = !results.surfaces.length;
  fill($("#ranking"), [results.surfaces, results.problem, results.condition, names], () => ranking(indexOf));
  showFriction({
    xLabel: "Re, millions (hollow: excluded)",
    yLabel: key === "cf" ? "1000 C_F" : "1000 C_T",
    series: names.filter((surface) => !hidden.has(surface)).map((surface) => {
      const points = results.points
        .filter((each) => each.surface === surface && each[key] != null)
        .map((each) => [each.re / 1e6, 1000 * each[key], each.excluded ? 0 : 1000 * each[`${key}_u95`], each.excluded]);
      return { index: indexOf(surface), points, line: points.filter((each) => !each[3]) };
    }),
    nothing: results.points.length ? "Tick a surface to plot it." : "Each accepted run adds to this plot of C_F against Re.",
  });
}
