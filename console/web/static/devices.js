// The Devices screen.

import { $, button, empty, fill, fixed, h, svg, toast, when, write } from "./dom.js";
import { act, following, get, model, post } from "./link.js";

const POLL_MS = 300;
const TRACE_STEPS = 75;
let overview = null;
let attached = null;
let listing = false;
let readings = { test: null, signals: [], carriage: null };
let opened = null; // the step that the user has chosen

const followOverview = following((arrived) => (overview = arrived));
const send = (path, body) => post(`devices/${path}`, body).catch((error) => (toast(error.message), null));
const testing = () => !model.state.source && ["connecting", "reading"].includes(readings.test?.stage);
const mayTest = () => model.control && !model.state.job;

async function listAttached() {
  listing = true;
  attached = null;
  showAttached();
  attached = (await send("attached")) ?? { serial_ports: [], ni: [] };
  listing = false;
  showAttached();
}

$("#list-attached").addEventListener("click", () => listing || listAttached());
$("#end-test").addEventListener("click", () => act("connect"));

const testButton = (label, name, body) =>
  button(label, () => send("test", body), { class: "small", disabled: !mayTest(), "data-key": `${label} ${name}`, "aria-label": `${label}: ${name}` });

/** The password is saved on the rig's PC, outside the campaign. No page gets it back. */
function passwordForm(device, user) {
  const input = h("input", { type: "password", required: true, autocomplete: "off", placeholder: `Password of ${user}`, "aria-label": `Password of ${user}` });
  async function save(event) {
    event.preventDefault();
    if (await send("password", { device, password: input.value })) toast(`The password is saved. Now test ${device}.`);
    input.value = "";
  }
  return h("form", { class: "password", onsubmit: save }, input, h("button", { class: "small", disabled: !mayTest() }, "Save"));
}

function deviceItem({ name, driver, address, channels, is_carriage, user }) {
  const uses = [is_carriage && "carriage", ...channels].filter(Boolean).join(", ");
  return h("li", {}, h("div", {}, h("b", {}, name), ` · ${driver}`, h("small", {}, address), h("small", {}, uses)), testButton("Test", name, { device: name }), user && passwordForm(name, user));
}

/** Such as "ai0 to ai3". */
function span(names) {
  const short = names.map((name) => name.slice(name.indexOf("/") + 1));
  return short.length > 1 ? `${short[0]} to ${short.at(-1)}` : short[0];
}

function niPlace({ on_server, server, devices, problem, problem_code }) {
  const item = ({ name, product, inputs, counters, outputs }) => h("li", {},
    h("div", {}, h("b", {}, name), ` · ${product}`, h("small", {}, [inputs, counters, outputs].map(span).filter(Boolean).join(", "))),
    inputs.length > 0 && testButton("Watch inputs", name, { module: name, on_server }));
  const missing = problem_code === "ni-driver-missing" ? "NI-DAQmx is not installed on this PC." : null;
  return [
    h("h3", {}, on_server ? `NI devices on ${server ?? "the rig's server"}` : "NI devices"),
    devices.length ? h("ul", { class: "plain" }, devices.map(item)) : h("p", { class: problem && !missing ? "warning" : "quiet" }, missing ?? problem ?? "None is attached."),
  ];
}

function showAttached() {
  const port = ({ port, description, used_by }) =>
    h("li", {}, h("div", {}, h("b", {}, port), used_by.length > 0 && ` · used by ${used_by.join(", ")}`, h("small", {}, description)));
  fill($("#attached"), [attached, mayTest(), model.control], () => {
    if (!attached) return empty(model.control ? "Listing…" : "Only the page that has control can list them.");
    const ports = attached.serial_ports;
    return [h("h3", {}, "Serial ports"), ports.length ? h("ul", { class: "plain" }, ports.map(port)) : h("p", { class: "quiet" }, "None is attached."), attached.ni.map(niPlace)];
  });
}

/** Noise looks flat, because the height is never less than a few times the smallest real change. */
function sparkline({ trace, least_swing }) {
  const [low, high] = [Math.min(...trace), Math.max(...trace)];
  const height = Math.max(high - low, 3 * least_swing);
  const points = trace.slice(-TRACE_STEPS).map((value, index, all) => `${TRACE_STEPS - all.length + index},${(20 - (36 * (value - (low + high) / 2)) / height).toFixed(1)}`);
  return svg("svg", { viewBox: `0 0 ${TRACE_STEPS} 40`, preserveAspectRatio: "none", "aria-hidden": true }, svg("polyline", { points: points.join(" ") }));
}

function signalRow(each) {
  const { channel, input, signal, signal_unit, value, unit, least_swing, moves, moves_most } = each;
  const digits = Math.min(6, Math.max(0, Math.ceil(-Math.log10(least_swing)) + 1));
  const unused = channel === input;
  const scaled = value === null ? "not calibrated" : unit === signal_unit && value === signal ? "" : `${fixed(value, 2)} ${unit}`;
  return h("div", { class: moves_most ? "signal most" : "signal", "data-channel": channel },
    h("div", {}, h("b", {}, unused ? input.split("/").at(-1) : channel), h("small", { class: "moves" }, moves_most ? "▶ moves most" : moves ? "moves" : unused ? "not in the rig" : input)),
    signal === null ? h("div", { class: "warning" }, "no reading") : h("div", {}, `${fixed(signal, digits)} ${signal_unit}`, h("small", {}, scaled)),
    sparkline(each));
}

function carriageWords({ position_m, speed_m_s, fault }) {
  return [
    position_m !== null && h("p", {}, h("b", {}, "Carriage: "), `at ${fixed(position_m, 3)} m`, speed_m_s !== null && `, ${fixed(speed_m_s, 2)} m/s`),
    fault && h("p", { class: "warning" }, `⚠ ${fault}`),
  ];
}

function testWords({ device, stage, rate_Hz, simulated, problems }) {
  const rate = rate_Hz ? `, at ${Number(rate_Hz.toPrecision(6))} Hz` : "";
  const said = { connecting: testing() && ["quiet", `Connecting to ${device}…`], reading: ["accepted", `✓ ${device} answers${rate}.${simulated ? " It is simulated." : ""}`], passed: ["accepted", `✓ ${device} answered in the last test.`], failed: ["alarm", `✕ The test of ${device} failed.`] }[stage];
  return [said && h("p", { class: said[0] }, said[1]), problems.map((text) => h("p", { class: "warning" }, text))];
}

function showReadings() {
  const { test, signals, carriage } = readings;
  const { source, problem, job, prompt } = model.state;
  write($("#signals-title"), testing() ? `Live readings of ${test.device}` : "Live readings");
  $("#end-test").hidden = !testing();
  fill($("#test-result"), [test, testing()], () => test && testWords(test));
  const stale = Boolean(source) && (model.readings?.age_s ?? 0) > 3;
  fill($("#signals"), [signals, carriage, source, problem, testing(), stale, job, prompt?.kind], () => [
    stale && h("p", { class: "warning" }, "⚠ These readings are old. Test each device alone to find the fault."),
    signals.map(signalRow),
    // A person who is asked to measure the position must not copy it from here.
    carriage && prompt?.kind !== "position" && carriageWords(carriage),
    signals.length > 0 && !stale && !job && h("p", { class: "quiet" }, "Press gently on a transducer. The channel that moves is marked."),
    !source && !testing() && empty("The rig is not connected. Test one device at a time to see its readings."),
  ]);
}

async function poll() {
  if (!$("#devices-screen").hidden && !document.hidden && model.linked && model.state) {
    readings = await get("devices/readings").catch(() => ({ ...readings, signals: [], carriage: null }));
    showReadings();
  }
  setTimeout(poll, POLL_MS);
}

function stepItem(step, index, isOpen) {
  const { name, title, instruction, question, result, expired } = step;
  const [style, sign, words] = result ? (result.passed ? ["accepted", "✓", "passed"] : ["alarm", "✕", "failed"]) : expired ? ["warning", "↻", "do again"] : ["planned", "○", "not done"];
  const answer = (label, passed) =>
    button(label, async () => (await send("checklist", { step: name, passed })) && (opened = passed ? null : name), { "data-control": true, "data-key": `${label} ${name}` });
  return h("li", { "data-step": name },
    h("button", { type: "button", class: "step", "data-key": name, "aria-expanded": isOpen, onclick: () => ((opened = name), show(model)) },
      h("span", { class: style, role: "img", "aria-label": words }, sign), `${index + 1}. ${title}`),
    isOpen && h("div", { class: "detail" },
      expired && h("p", { class: "warning" }, expired),
      h("p", {}, instruction),
      step.button && button(step.button, () => ((opened = name), send("checklist", { step: name })), { class: "primary", "data-idle": true }),
      question && [h("b", {}, question), h("div", { class: "row" }, answer("Yes", true), answer("No", false))],
      result && h("p", { class: style }, `${when(result.utc)}: ${result.text}`)));
}

function showChecklist({ checklist }) {
  const open = opened ?? checklist.find((step) => !step.result?.passed)?.name;
  write($("#checklist-count"), `${checklist.filter((step) => step.result?.passed).length} of ${checklist.length} passed`);
  const changed = fill($("#checklist"), [checklist, open], () => checklist.map((step, index) => stepItem(step, index, step.name === open)));
  if (changed && $("#checklist").scrollHeight > $("#checklist").clientHeight) $("#checklist .detail")?.parentNode.scrollIntoView({ block: "nearest" });
}

export function show({ state, control }) {
  followOverview("devices", state.revision);
  if (control && !attached && !listing) listAttached();
  showAttached();
  showReadings();
  if (!overview) return;
  fill($("#rig-devices"), [overview.devices, mayTest()], () => overview.devices.map(deviceItem));
  showChecklist(overview);
}

poll();
