// The Calibrate screen.

import { scatter } from "./charts.js";
import { $, CHANNEL_NAMES, button, empty, fill, fixed, h, interval, table, when, write } from "./dom.js";
import { answer } from "./prompt.js";
import { model, work } from "./link.js";

const showCurve = scatter($("#curve"));
const showResiduals = scatter($("#residuals"));
let chosen = "drag";

function status(channel, certificate) {
  if (!certificate) {
    return channel === "speed"
      ? h("p", { class: "quiet" }, "Optional: time the carriage between two marks.")
      : h("p", { class: "warning" }, "⚠ Not calibrated");
  }
  return h("div", {},
    h("p", { class: "accepted" }, `✓ ${certificate.id}, ${when(certificate.created_utc)}`),
    h("p", { class: "quiet" }, channel === "speed"
      ? `Gain ${interval(certificate.gain, 2 * certificate.gain_u, 5)}`
      : `Scatter about the curve: ${certificate.residual_sd_N.toPrecision(2)} N`));
}

function card(channel, certificate) {
  const name = CHANNEL_NAMES[channel];
  const starter = (label, action, style) =>
    button(label, () => work(action, { channel }), { class: style, "data-idle": true, "data-key": `${action} ${channel}`, "aria-label": `${label}: ${name}` });
  return h("div", { class: `card ${channel === chosen ? "shown" : ""}` },
    button(name, () => ((chosen = channel), show(model)), { class: "name", title: "Show its curve" }),
    status(channel, certificate),
    h("div", { class: "row" },
      starter("Calibrate", "calibrate", certificate || channel === "speed" ? null : "primary"),
      certificate && channel !== "speed" && starter("Check weight", "check_weight")));
}

function pointsTable(points, unit, prompt) {
  if (!points.length) return [h("h2", {}, "Points"), empty("None yet.")];
  const redo = (number) =>
    button("Redo", () => answer(prompt, "redo", number), { class: "small", "data-control": true, "data-key": `redo ${number}`, "aria-label": `Redo point ${number}` });
  return table(["", "kg", unit, "Residual, N", ""], points.map((each, index) =>
    [index + 1, each.mass_kg ?? "–", fixed(each.signal, 4), fixed(each.residual_N, 4, "+"), prompt && redo(index + 1)]));
}

function showSettling({ activity, calibration }, weighing) {
  const [words, style] = !weighing ? ["", ""]
    : activity?.phase === "settling" ? ["∿ Settling…", "warning"]
    : calibration ? [`✓ Settled: point ${calibration.points.length} of ${calibration.steps}`, "accepted"] : ["", ""];
  write($("#settled"), words);
  $("#settled").className = style;
}

export function show({ state, campaign }) {
  const { certificates, signal_units, calibration_problems, calibration_problem_codes } = campaign;
  chosen = state.job?.channel ?? state.prompt?.channel ?? chosen;
  const [name, unit] = [CHANNEL_NAMES[chosen], signal_units[chosen]];
  const taking = state.job?.name === "calibrate" || Boolean(state.calibration);
  const { points = [], curve = [], id } = (taking ? state.calibration : certificates[chosen]) ?? {};
  // A missing calibration shows on its own card.
  const problems = calibration_problems.filter((_, place) => calibration_problem_codes[place] !== "calibration-missing");
  fill($("#certificates"), [certificates, signal_units, problems, chosen], () => [
    Object.keys(CHANNEL_NAMES).filter((channel) => channel in signal_units).map((channel) => card(channel, certificates[channel])),
    problems.map((text) => h("p", { class: "card caution" }, `⚠ ${text}`)),
  ]);
  write($("#curve-title"), taking ? `${name}: calibrating` : id ? `${name}: ${id}` : name);
  showSettling(state, (Boolean(state.job?.channel) || taking) && chosen !== "speed");
  const prompt = state.prompt?.choices.includes("redo") && !state.unattended ? state.prompt : null;
  if (fill($("#points"), [points, prompt], () => pointsTable(points, unit, prompt)) && taking) $("#points").scrollTop = 1e6;
  showCurve({
    xLabel: `Signal, ${unit}`,
    yLabel: "Load, N",
    series: [{ index: 1, points: points.map((each) => [each.signal, each.load_N]), line: curve }],
    nothing: chosen === "speed" ? "The speed calibration is one factor, so it has no curve. Mark the distance to be timed, then press Calibrate."
      : taking ? "Each weight adds a point to the curve." : "Press Calibrate. towtank then tells you which weights to hang.",
  });
  showResiduals({
    xLabel: "Load, N",
    yLabel: "Residual, N",
    levels: [0],
    series: [{ index: 2, points: points.filter((each) => each.residual_N != null).map((each) => [each.load_N, each.residual_N]) }],
    nothing: points.length ? "The residuals are shown when there are enough points for a curve." : " ",
  });
}
