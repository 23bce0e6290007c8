// The Review screen: one run with its zero and window, and the decisions on it.

import { CHANNEL_COLOURS, axis, colour, padded, painting, plot, sayInstead } from "./charts.js";
import { $, CHANNEL_NAMES, button, empty, fill, fixed, h, interval, mark, numberIn, onSubmit, parseNumber, point, toast, write } from "./dom.js";
import { act, following, get, model } from "./link.js";
import { entryParts } from "./logbook.js";
import { showResults } from "./results.js";
import { zooming } from "./zoom.js";

const GRIP_PX = 16;
const ZOOM_PAUSE_MS = 120;
const fields = $("#decision").elements;
let run = null;
let channel = "drag";
let window_s = null;
let finer = null;
let zoomTimer;

const measurable = () => run && ["accepted", "rejected"].includes(run.status);

function setWindow(ends, { typed = false } = {}) {
  window_s = ends;
  if (!typed) [fields.start.value, fields.end.value] = ends ? ends.map((at) => at.toFixed(2)) : ["", ""];
  chart.redraw(false);
}

const followRun = following((arrived) => {
  // A window that is being dragged outlasts the arrival of other runs.
  const same = run?.number === arrived.number && String(run.means?.window_s) === String(arrived.means?.window_s);
  if (run?.number !== arrived.number) [fields.reason.value, zoom.range] = ["", null];
  [run, finer] = [arrived, null];
  fetchFiner();
  if (!same) setWindow(run.means?.window_s ?? null);
});

function shade({ ctx, bbox, x }) {
  const band = (ends, fillStyle, words) => {
    if (!ends) return;
    const [left, right] = ends.map(x);
    Object.assign(ctx, { fillStyle, textAlign: "center", textBaseline: "top" });
    ctx.fillRect(left, bbox.top, right - left, bbox.height);
    ctx.fillStyle = colour("text");
    const [from, to] = [Math.max(left, bbox.left), Math.min(right, bbox.left + bbox.width)];
    if (from < to) ctx.fillText(words, (from + to) / 2, bbox.top + 4 * devicePixelRatio);
  };
  band(run?.means?.zero_window_s, "#ffffff1c", "zero");
  band(run?.means?.closing_zero_window_s, "#ffffff1c", "zero");
  band(window_s, "#56b4e926", "window");
}

function annotate({ ctx, bbox, x, line, level }) {
  const means = run?.means;
  const [zero, mean] = means ? {
    drag: [means.zero_N, means.drag_sign * means.drag_N],
    side: [means.side_zero_N, means.side_N],
    speed: [null, means.speed_m_s],
  }[channel] : [];
  if (zero != null) level(zero, colour("quiet"));
  if (mean != null) line(means.window_s.map((at) => [at, mean + (zero ?? 0)]), "#fff", { width: 2 });
  ctx.fillStyle = colour("text");
  for (const edge of window_s?.map(x) ?? []) {
    ctx.fillRect(edge - 1, bbox.top, 2, bbox.height);
    ctx.fillRect(edge - 5 * devicePixelRatio, bbox.top + bbox.height - 34 * devicePixelRatio, 10 * devicePixelRatio, 28 * devicePixelRatio);
  }
}

const chart = plot($("#trace"), {
  series: [{}, { stroke: () => CHANNEL_COLOURS[channel], width: 1, points: { show: false } }],
  scales: { x: { time: false }, y: { range: (_, low, high) => padded([low ?? 0, high ?? 0]) } },
  axes: [axis("Time, s", { size: 26 }), axis(() => `${CHANNEL_NAMES[channel]}, ${channel === "speed" ? "m/s" : "N"}`, { size: 50 })],
  hooks: { drawAxes: [(chart) => painting(chart, shade)], draw: [(chart) => painting(chart, annotate)] },
});

// An edge is moved alone, the inside moves the whole window, and the outside starts a new one.
function dragWindow(down) {
  if (!model.control || !measurable()) return null;
  const within = (at, low, high) => Math.max(low, Math.min(high, at));
  const pixel = (event) => event.clientX - chart.over.getBoundingClientRect().left;
  const time = (event) => within(chart.posToVal(pixel(event), "x"), 0, run.duration_s);
  const [held, before, from] = [window_s, window_s ?? [], time(down)];
  const edge = before.findIndex((at) => Math.abs(chart.valToPos(at, "x") - pixel(down)) < GRIP_PX);
  const inside = edge < 0 && before[0] < from && from < before[1];
  // A zoomed plot may show nothing but the window. There only its edges are dragged, and the rest moves the view.
  if (zoom.range && edge < 0) return null;
  pin();
  return {
    move(event) {
      const shift = within(time(event) - from, -before[0], run.duration_s - before[1]);
      setWindow(inside ? before.map((at) => at + shift) : [edge < 0 ? from : before[1 - edge], time(event)].sort((a, b) => a - b));
    },
    cancel: () => setWindow(held),
  };
}

const zoom = zooming(chart, {
  whole: () => run?.duration_s ?? 0,
  drag: dragWindow,
  changed() {
    pin();
    showTrace();
    clearTimeout(zoomTimer);
    zoomTimer = setTimeout(fetchFiner, ZOOM_PAUSE_MS);
  },
});
$("#run-tools").append(zoom.buttons);

async function fetchFiner() {
  const [asked, range] = [run, zoom.range];
  if (!range) return;
  try {
    const trace = await get(`runs/${asked.number}/trace?start_s=${range[0]}&end_s=${range[1]}`);
    if (asked === run && range === zoom.range) finer = trace;
    showTrace();
  } catch (error) {
    toast(error.message);
  }
}

/** The whole run's trace, with the finer samples in place of the part that they cover. */
function showTrace() {
  if (!run?.trace[channel]) return chart.setData([[], []]);
  const times = run.trace.time_s;
  const spliced = (name) => {
    if (!zoom.range || !finer?.[channel]) return run.trace[name];
    const outside = (keep) => run.trace[name].filter((_, index) => keep(times[index]));
    return [...outside((at) => at < finer.time_s[0]), ...finer[name], ...outside((at) => at > finer.time_s.at(-1))];
  };
  const [min, max] = zoom.range ?? [0, run.duration_s];
  chart.batch(() => {
    chart.setData([spliced("time_s"), spliced(channel)], false);
    chart.setScale("x", { min, max });
  });
  $("#trace").dataset.shown = `${min.toFixed(2)} to ${max.toFixed(2)} s`;
  write($("#window-hint"), zoom.range ? "or drag its edges" : "or drag it in the plot");
}

/** A run that is being judged must not give way to the next one that is towed. */
function pin() {
  if (run) history.replaceState(null, "", `#review/${run.number}`);
}

$("#decision").addEventListener("focusin", pin);
$("#decision").addEventListener("input", ({ target }) => {
  const ends = [fields.start, fields.end].map((field) => parseNumber(field.value) ?? NaN);
  if (target !== fields.reason && ends[0] < ends[1]) setWindow(ends, { typed: true });
});

async function decide(action, details = {}) {
  if (await act(action, { run: run.number, reason: fields.reason.value, ...details })) fields.reason.value = "";
}

onSubmit($("#decision"), () => {
  const ends = [fields.start, fields.end].map(numberIn);
  if (!ends.includes(null)) return decide("window", { window_s: ends });
});
for (const action of ["reject", "accept"]) fields[action].addEventListener("click", () => fields.reason.reportValidity() && decide(action));
// Enter could mean either button.
fields.reason.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());

$("#runs").addEventListener("keydown", (event) => {
  const next = event.target[{ ArrowUp: "previousElementSibling", ArrowDown: "nextElementSibling" }[event.key]];
  if (!next) return;
  event.preventDefault();
  next.focus();
  next.click();
});

const listed = (each, chosen) =>
  h("button", {
    type: "button", "data-key": each.number, tabindex: chosen ? 0 : -1, "aria-pressed": chosen,
    "aria-label": `Run ${each.number}, ${point(each)}, ${each.status}`, onclick: () => location.replace(`#review/${each.number}`),
  },
  mark(each.status), h("span", { class: "quiet" }, each.number), h("span", { class: "surface", title: each.original_file }, each.surface),
  h("span", { class: "quiet" }, each.purpose === "measure" ? each.speed_m_s : each.purpose));

function withRuns() {
  const others = model.campaign.runs.filter((each) => each.pass_number === run.pass_number && each.number !== run.number);
  return others.length ? `, with ${others.length > 1 ? "runs" : "run"} ${others.map((each) => each.number).join(", ")}` : "";
}

function head() {
  const { means } = run;
  return [
    h("div", { class: "row spread" },
      h("b", {}, `Run ${run.number}: ${point(run)}`),
      h("b", { class: `verdict ${run.status}` }, `${run.status === "accepted" ? "✓" : "✕"} ${run.status}`)),
    means && h("p", {}, [
      `Drag ${interval(run.drag_N, run.drag_N_u95, 3)} N`,
      means.side_N != null && `side ${fixed(means.side_N, 2, "+")} N`,
      `${fixed(means.speed_m_s, 3)} m/s`,
      run.temperature_C != null && `${fixed(run.temperature_C, 1)} °C`,
    ].filter(Boolean).join(" · ")),
    run.place_in_pass && h("p", { class: "quiet" }, `This is ${run.place_in_pass}${withRuns()}.`),
    run.reason && h("p", { class: "warning" }, run.reason),
    h("div", { class: "row spread quiet" },
      h("span", {}, run.original_file && `Imported from ${run.original_file}`, run.comment && ` (${run.comment})`),
      h("a", { href: `#correct/${run.number}` }, "Correct this run")),
  ];
}

function notes(decisions) {
  const sign = (passed) => h("b", { class: passed ? "accepted" : passed === null ? "quiet" : "rejected" }, passed ? "✓" : passed === null ? "–" : "✕");
  const passed = run.checks.filter((check) => check.passed).length;
  const failed = run.checks.filter((check) => check.passed === false).length;
  return [
    h("ol", { class: "plain" },
      decisions.map((entry) => h("li", {}, entryParts(entry))),
      run.means?.warnings.map((text) => h("li", { class: "warning" }, `⚠ ${text}`)),
      run.why && h("li", { class: "quiet" }, `Why it was towed: ${run.why}`)),
    run.checks.length > 0 && h("details", {},
      h("summary", {}, `Checks: ${passed} passed, ${failed} failed, ${run.checks.length - passed - failed} not made`),
      h("ol", { class: "plain" }, run.checks.map((check) => h("li", {}, sign(check.passed), h("span", {}, check.text))))),
  ];
}

function showRun({ logbook }) {
  const trace = run?.trace[channel];
  const decisions = logbook.filter((entry) => run?.decisions.includes(entry.number));
  fill($("#run-head"), [run?.number, run?.surface, run?.status, run?.reason, run?.means, run?.temperature_C], () => run && head());
  fill($("#run-channels"), [Boolean(run), channel], () => run && Object.entries(CHANNEL_NAMES).map(([name, label]) =>
    button(label, () => ((channel = name), showRun(model.campaign)), { class: "small", "aria-pressed": name === channel })));
  fill($("#run-notes"), [run?.number, run?.checks, decisions], () => run && notes(decisions));
  $("#decision").hidden = !measurable();
  fields.accept.hidden = !(run?.status === "rejected" && run.checks.some((check) => check.passed === false));
  sayInstead($("#trace"), trace ? null : run ? "This run holds no calibrated signal of that channel." : "Each run's trace shows here, with its zero and its steady window.");
  zoom.buttons.hidden = !trace;
  showTrace();
}

export function show({ state, campaign }, asked) {
  const { runs } = campaign;
  const chosen = runs.find((each) => each.number === Number(asked)) ?? runs.at(-1);
  if (chosen) followRun(`runs/${chosen.number}`, JSON.stringify([chosen, campaign.logbook.filter((entry) => entry.can_undo).map((entry) => entry.number)]));
  const changed = fill($("#runs"), [runs, chosen?.number], () => (runs.length ? [...runs].reverse().map((each) => listed(each, each === chosen)) : empty("No runs yet.")));
  if (changed && chosen?.number !== run?.number) $("#runs [aria-pressed=true]")?.scrollIntoView({ block: "nearest" });
  showRun(campaign);
  showResults(state, campaign);
}
