// The Ship screen: what a hull or a towed surface costs a ship. The server checks and calculates everything.

import { $, button, empty, h, onSubmit, parseNumber, table, toast } from "./dom.js";
import { get, post } from "./link.js";

const SIZE = [["length_m", "Length, m"], ["beam_m", "Beam, m"], ["draught_m", "Draught, m"], ["wetted_area_m2", "Wetted area, m²"]];
const ENGINE = [["efficiency", "Propulsive efficiency"], ["sfoc_g_kWh", "Fuel use, g/kWh"], ["days_at_sea", "Days at sea a year"]];
const MODELS = [["grigson", "Grigson"], ["schultz-flack", "Schultz–Flack"]];
// Each way to describe a zone, under the key that it starts with.
const WAYS = [
  ["condition", "Condition"], ["rating", "US Navy rating"], ["barnacle_height_mm", "Barnacles"],
  ["rt50_um", "Gauge reading"], ["surface", "Towed surface"], ["k_um", "Roughness length"],
];

const form = $("#ship-form");
let choices = null;
let asked = 0;
let loading = false;
let revision = null;
let version = null; // of the ship.toml that the form was filled from

const field = (label, control) => h("label", {}, label, control);
const number = (values, key, label) =>
  field(label, h("input", { name: key, value: values[key], inputmode: "decimal", autocomplete: "off" }));
const select = (values, key, label, options) => {
  const known = values[key] == null || options.some(([value]) => value === values[key]);
  const listed = known ? options : [...options, [values[key], values[key]]];
  return field(label, h("select", { name: key }, listed.map(([value, text]) => h("option", { value, selected: value === values[key] }, text))));
};
const same = (names) => names.map((name) => [name, name]);
const hulls = () => [...Object.entries(choices.conditions).slice(1), ...same(choices.towed)];

function removable(...fields) {
  const row = h("div", { class: "fields part" }, fields, button("✕", () => row.remove(), { "aria-label": "Remove this row" }));
  return row;
}

const speedRow = (speed = {}) => removable(number(speed, "speed_kn", "Speed, kn"), number(speed, "share_pct", "Time, %"));

function zoneFields(way, zone) {
  return {
    condition: () => select(zone, "condition", "Looks like", Object.entries(choices.conditions)),
    rating: () => number(zone, "rating", "0 to 100"),
    barnacle_height_mm: () => [number(zone, "barnacle_height_mm", "Height, mm"), number(zone, "cover_pct", "Cover, %")],
    rt50_um: () => number(zone, "rt50_um", "Rt50, µm"),
    surface: () => select(zone, "surface", "Surface", same(choices.towed)),
    k_um: () => [
      number(zone, "k_um", "k, µm"), number(zone, "k_um_u95", "± µm"), select(zone, "model", "Model", MODELS),
      h("p", { class: "quiet" }, "A k is neither a gauge reading nor the height of a barnacle."),
    ],
  }[way]();
}

function zoneRow(zone = { condition: "heavy-slime" }) {
  const way = WAYS.find(([key]) => zone[key] != null)[0];
  const details = h("div", { class: "details" }, zoneFields(way, zone));
  const chooser = select({ way }, "way", "Described by", WAYS.filter(([key]) => key !== "surface" || choices.towed.length));
  chooser.onchange = ({ target }) => details.replaceChildren(...[zoneFields(target.value, {})].flat());
  chooser.lastChild.removeAttribute("name");
  return removable(chooser, number({ share_pct: 100, ...zone }, "share_pct", "Area, %"), details, h("input", { type: "hidden", name: "name", value: zone.name }));
}

function build(ship) {
  const speeds = h("div", { id: "ship-speeds" }, (ship.speeds?.length ? ship.speeds : [{ speed_kn: ship.speed_kn, share_pct: 100 }]).map(speedRow));
  const zones = h("div", { id: "ship-zones" }, (ship.hull?.length || choices.towed.length ? (ship.hull ?? []) : [undefined]).map((zone) => zoneRow(zone)));
  $("#ship-fields").replaceChildren(
    h("h2", {}, "The ship"),
    h("p", { class: "quiet" }, "Only the length and the speed are needed. Empty fields are assumed, except the price."),
    h("div", { class: "fields keys" }, h("input", { type: "hidden", name: "name", value: ship.name }), SIZE.map((each) => number(ship, ...each))),
    speeds, button("Add a speed", () => speeds.append(speedRow())),
    h("h2", {}, "The hull"),
    zones, button("Add a zone", () => zones.append(zoneRow())),
    h("div", { id: "ship-towed", class: "fields" }),
    h("h2", {}, "Engine and fuel"),
    h("div", { class: "fields keys" },
      number(ship, "fuel_price", "Price of a tonne"),
      field("Currency", h("input", { name: "currency", value: ship.currency, maxlength: 20, autocomplete: "off" })),
      select(ship, "fuel", "Fuel", [["", ""], ...same(choices.fuels)]),
      ENGINE.map((each) => number(ship, ...each))),
    h("h2", {}, "More"),
    h("div", { class: "fields keys" },
      select(ship, "water", "Water", [["", ""], ...same(["sea", "fresh"])]),
      number(ship, "temperature_C", "Water, °C"),
      number(ship, "ct_smooth", "Smooth ship's C_T"),
      select(ship, "baseline", "Count costs from", [["", "a smooth hull"], ...hulls()])),
    h("div", { id: "ship-options", class: "fields" },
      select({}, "against", "Count savings against", [["", "the next rougher"], ...hulls()]),
      select({}, "model", "Model for towed surfaces", [["", "best fit"], ...MODELS, ["log-line", "Free line"]])));
}

/** A surface that was towed since the last answer is added, and ticked. */
function listTowed() {
  const listed = [...$("#ship-towed").querySelectorAll("input")].map((each) => each.value);
  for (const name of choices.towed.filter((each) => !listed.includes(each))) {
    $("#ship-towed").append(h("label", { class: "tick" }, h("input", { type: "checkbox", value: name, checked: true }), name));
  }
}

/** The filled fields under a node. Text that is no number is sent as it is, so that the server names its key. */
const valuesIn = (node) => Object.fromEntries(
  [...node.querySelectorAll("[name]")].filter((each) => each.value.trim())
    .map((each) => [each.name, each.inputMode === "decimal" ? (parseNumber(each.value) ?? each.value) : each.value]));

function typedShip() {
  const ship = Object.assign({}, ...[...form.querySelectorAll(".keys")].map(valuesIn));
  ship.speeds = [...$("#ship-speeds").children].map(valuesIn).filter((each) => "speed_kn" in each);
  ship.hull = [...$("#ship-zones").children].map(valuesIn);
  return ship;
}

function query() {
  const ticked = [...$("#ship-towed").querySelectorAll(":checked")].map((each) => ["surface", each.value]);
  return new URLSearchParams([["ship", JSON.stringify(typedShip())], ...ticked, ...Object.entries(valuesIn($("#ship-options")))]);
}

function results({ problem, problem_code, shown, result }) {
  if (problem_code === "ship-size-missing") return [empty(`${problem} Then press Calculate.`)];
  if (problem) return [h("p", { class: "warning", role: "alert" }, `⚠ ${problem}`)];
  return [
    result.sources.includes("simulator") && h("p", { class: "warning" }, "SIMULATED DATA"),
    h("p", { id: "ship-answer" }, shown.headline),
    shown.lines.length > 0 && h("dl", {}, shown.lines.map(([label, value]) => [h("dt", {}, label), h("dd", {}, value)])),
    ...shown.tables.map(([title, headers, rows]) =>
      h("div", {}, h("h2", {}, title), table(headers, rows.map(([name, ...cells]) => [name, ...cells.map((cell) => cell.replace(" (", "\n("))])))),
    ...result.warnings.map((text) => h("p", { class: "warning" }, `⚠ ${text}`)),
    ...[...shown.remarks, ...result.notes].map((text) => text && h("p", { class: "quiet" }, text)),
  ].filter(Boolean);
}

async function calculate() {
  const mine = ++asked;
  try {
    const answer = await get(choices ? `ship?${query()}` : "ship");
    if (mine !== asked) return;
    const first = !choices;
    choices = answer;
    if (first) {
      version = answer.version;
      build(answer.ship ?? {});
    }
    listTowed();
    $("#ship-results").replaceChildren(...results(answer));
    $("#ship-results").classList.remove("outdated");
  } catch (error) {
    toast(error.message);
  }
}

async function save() {
  const { speeds, ...ship } = typedShip();
  const sailing = speeds.length === 1 && speeds[0].share_pct === 100 ? { speed_kn: speeds[0].speed_kn } : { speeds };
  try {
    ({ version } = await post("ship", { version, ship: { ...ship, ...sailing } }));
    toast("ship.toml is saved. The report uses this ship.");
  } catch (error) {
    toast(error.code === "file-changed-meanwhile" ? `${error.message} Load the page again to see it.` : error.message);
  }
}

$("#ship-save").addEventListener("click", save);
onSubmit(form, calculate);
// The figures no longer belong to the form, until they are calculated again.
form.addEventListener("input", () => $("#ship-results").classList.add("outdated"));
form.addEventListener("click", ({ target }) => target.type === "button" && $("#ship-results").classList.add("outdated"));

export function show({ state }) {
  if (loading || revision === state.revision) return;
  [loading, revision] = [true, state.revision];
  calculate().finally(() => (loading = false));
}
