// The Live screen.

import { CHANNEL_COLOURS, axis, colour, padded, painting, plot, sayInstead } from "./charts.js";
import { $, button, empty, fill, fixed, h, interval, minutes, point, write } from "./dom.js";
import { model } from "./link.js";

const SPANS = [[30, "30 s"], [120, "2 min"], [600, "10 min"]];
const STALE_S = 1.5;
const LEAST_SPAN = { N: 2, "m/s": 0.5 };
const GAUGE_LIMITS = 1.5;

let span_s = null;
let history = { time_s: [] };
let drawn = true;

// A replay's plot starts anew with each run.
const shownSpan = () => span_s ?? (model.state?.speed_up > 4 && model.state.has_rig ? 600 : 120);
const sideLimit = (name) => name === "side" && model.readings?.side_limit_N;

/** Time runs from minus the span up to now. */
function strip(name) {
  const ago = (_, ticks) => ticks.map((tick) => (tick ? `−${minutes(-tick)}` : "now"));
  const range = (_, low, high) => {
    const limit = sideLimit(name) || 0;
    return padded([low ?? 0, high ?? 0, ...(limit ? [-limit, limit] : [])], LEAST_SPAN[model.readings?.units[name]] ?? 0.2);
  };
  const limits = ({ level }) => sideLimit(name) && [1, -1].forEach((way) => level(way * sideLimit(name), colour("warm")));
  return plot($(`#channel-${name} .chart`), {
    padding: [10, 18, name === "speed" ? 0 : 10, 0],
    series: [{}, { stroke: CHANNEL_COLOURS[name], width: 2, points: { show: false } }],
    scales: { x: { time: false, range: () => [-shownSpan(), 0] }, y: { range } },
    axes: [
      axis(undefined, { size: name === "speed" ? 26 : 0, space: 80, incrs: [5, 10, 30, 60, 120, 300], values: name === "speed" ? ago : () => [] }),
      axis(undefined, { size: 56, space: 28 }),
    ],
    hooks: { draw: [(chart) => painting(chart, limits)] },
  });
}

const strips = Object.fromEntries(["drag", "side", "speed"].map((name) => [name, strip(name)]));

const firstAfter = (time_s) => Math.max(0, history.time_s.findIndex((each) => each >= time_s));

export function takeFrame({ trace, restart }) {
  if (restart) history = Object.fromEntries(Object.keys(trace).map((name) => [name, []]));
  const expired = firstAfter((trace.time_s.at(-1) ?? 0) - SPANS.at(-1)[0]);
  for (const name of Object.keys(trace)) history[name] = history[name].slice(expired).concat(trace[name]);
  if (!drawn) return;
  drawn = false;
  requestAnimationFrame(() => {
    drawn = true;
    if (!$("#live-screen").hidden) drawStrips();
  });
}

function drawStrips() {
  const now_s = history.time_s.at(-1) ?? 0;
  const first = firstAfter(now_s - shownSpan());
  const ago_s = history.time_s.slice(first).map((each) => each - now_s);
  for (const [name, chart] of Object.entries(strips)) {
    chart.setData(history[name] ? [ago_s, history[name].slice(first)] : [[], []]);
    sayInstead(chart.root.parentNode, history[name] || !model.readings ? null : "There is no such channel.");
  }
  showReadings();
}

function showValue(node, value, digits, unit, { plus, about = "" } = {}) {
  const text = value == null ? "–" : about + fixed(value, digits, plus);
  node.classList.toggle("unknown", value == null);
  fill(node, [text, unit], () => [text, value != null && h("small", {}, unit)]);
}

function showSide(side_N, limit_N, speed_m_s) {
  const known = limit_N != null && side_N != null;
  const over = known && Math.abs(side_N) > limit_N && speed_m_s > 0.1;
  $("#side-gauge").hidden = !known;
  if (known) $("#side-gauge i").style.left = `${50 + 50 * Math.max(-1, Math.min(1, side_N / limit_N / GAUGE_LIMITS))}%`;
  $("#side-limit").classList.toggle("over", over);
  write($("#side-limit"), known ? `${over ? "OVER the limit" : "limit"} ±${fixed(limit_N, 1)} N` : "");
}

function showTank(readings, { length_m, start_m, end_m }) {
  const place = (position_m) => `${100 * Math.max(0, Math.min(1, position_m / length_m))}%`;
  Object.assign($("#travel").style, { left: place(start_m), width: place(end_m - start_m) });
  write($("#travel :first-child"), `start, ${start_m} m`);
  write($("#travel :last-child"), `end, ${end_m} m`);
  $("#tank").hidden = Boolean(readings) && readings.position_m === null;
  $("#carriage").hidden = readings?.position_m == null;
  $("#carriage").style.left = place(readings?.position_m ?? 0);
  showValue($("#position"), readings?.position_m, 1, "m", { about: readings?.position_estimated ? "≈ " : "" });
}

/** Also called by a timer, so that readings go stale when no frame comes. */
export function showReadings() {
  const { readings, campaign } = model;
  const age_s = readings ? readings.age_s + (performance.now() - model.heardMs) / 1000 : Infinity;
  $("#live-screen").classList.toggle("is-stale", age_s > STALE_S);
  $("#stale").hidden = age_s <= STALE_S;
  write($("#stale"), readings ? `NO NEW DATA: the last reading was ${Math.floor(age_s)} s ago` : "No live readings");
  for (const name of Object.keys(strips)) {
    const [value, unit] = [readings?.values[name], readings?.units[name]];
    const raw = unit && !(unit in LEAST_SPAN);
    const digits = name === "speed" || raw ? 3 : Math.abs(value) >= 1000 ? 0 : Math.abs(value) >= 100 ? 1 : 2;
    showValue($(`#channel-${name} b`), value, digits, unit, { plus: name === "side" ? "+" : "" });
    $(`#channel-${name} h2`).classList.toggle("raw", Boolean(raw));
  }
  showSide(readings?.values.side, readings?.side_limit_N, readings?.values.speed);
  showValue($("#temperature"), readings?.temperature_C, 1, "°C");
  if (campaign) showTank(readings, campaign.tank);
}

function lastRun(run) {
  if (!run) return [h("h2", {}, "Last run"), empty("None yet.")];
  return [
    h("h2", {}, "Last run: ", h("a", { href: `#review/${run.number}`, "data-key": "last" }, `number ${run.number}`)),
    h("b", { class: run.status }, `${run.status === "accepted" ? "✓" : "✕"} ${run.status}`),
    h("p", {}, point(run), run.purpose !== "measure" && ` (${run.purpose})`),
    run.drag_N != null && h("p", {}, `Drag ${interval(run.drag_N, run.drag_N_u95, 3)} N`),
    run.reason && h("p", { class: "quiet" }, run.reason),
  ];
}

/** Every speed of the pass has its own verdict, and a rejected one must not hide behind the last. */
function lastPass(runs) {
  return [
    h("h2", {}, `Last pass: ${runs[0].surface}`),
    ...runs.map((run) =>
      h("p", {},
        h("a", { href: `#review/${run.number}`, "data-key": `last ${run.number}` }, `Run ${run.number}`),
        run.speed_m_s && `, ${run.speed_m_s} m/s `,
        h("span", { class: run.status }, `${run.status === "accepted" ? "✓" : "✕"} ${run.status}`))),
    h("p", { class: "quiet" }, runs.find((run) => run.reason)?.reason),
  ];
}

export function show({ state, campaign }) {
  const news = [...state.news].reverse();
  const last = campaign.runs.at(-1);
  const pass = campaign.runs.filter((run) => run.pass_number && run.pass_number === last.pass_number);
  fill($("#last-run"), [last, pass], () => (pass.length > 1 ? lastPass(pass) : lastRun(last)));
  fill($("#news"), news, () => (news.length ? news.map((each) => h("li", { class: each.level }, each.text)) : h("li", { class: "info" }, "Nothing yet.")));
  fill($("#spans"), shownSpan(), () =>
    SPANS.map(([seconds, label]) =>
      button(label, () => ((span_s = seconds), show(model)), { "aria-pressed": seconds === shownSpan() })));
  drawStrips();
}
