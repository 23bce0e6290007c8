// The Import screen's form: the options of `towtank import`. An empty field leaves the choice to towtank.

import { $, fillOptions, h, parseNumber } from "./dom.js";

const COLUMNS = { drag: "Drag", speed: "Speed", position: "Position", side: "Side force", time: "Time", temperature: "Temperature" };
const LOG_COLUMNS = { file: "File name", surface: "Surface", speed: "Speed", temperature: "Temperature", date: "Date", run: "Run number" };
const PAIRS = ["window_s", "zero_window_s"];
const NO_LOG = "/"; // No file can have this name.

export const form = $("#import-form");
const fields = form.elements;

const field = (label, control) => h("label", {}, label, control);
const text = (name, label, more = {}) => field(label, h("input", { name, autocomplete: "off", maxlength: 200, ...more }));
const number = (name, label) => text(name, label, { inputmode: "decimal", "data-number": true });
const numbers = (name, label, placeholder) => text(name, label, { placeholder, "data-numbers": true });
const select = (name, label, options = []) => field(label, h("select", { name }, options.map(([value, words]) => h("option", { value }, words))));
const group = (...children) => h("div", { class: "fields" }, children);
const folded = (title, attributes, ...children) => h("details", attributes, h("summary", {}, title), group(children));
const marks = (...names) => [["", "Automatic"], ...names.map((name) => [name, name])];

$("#import-fields").append(
  group(
    select("log", "Run log"), text("reference", "Reference plate"),
    text("surface", "Surface, if not in the log"), number("temperature_C", "Water temperature, °C"),
    number("length_m", "Plate length, m"), number("area_m2", "Wetted area, m²")),
  folded("Columns of the recordings", { open: true },
    Object.entries(COLUMNS).map(([role, label]) => select(`columns.${role}`, label)),
    select("second_gauge", "Second drag gauge"), numbers("speeds_m_s", "Speeds if not recorded, m/s", "such as 1.0 1.5")),
  folded("Columns of the run log", { id: "import-log-columns" },
    Object.entries(LOG_COLUMNS).map(([role, label]) => select(`log_columns.${role}`, label))),
  folded("Volts, zero and steady part", {},
    number("gain", "Gain, N per unit"), select("calibration", "Calibration"),
    number("zero_N", "Zero, N (0 if tared)"), numbers("zero_window_s", "Time at rest, s", "such as 0 4"),
    numbers("window_s", "Steady part, s", "such as 12 30")),
  folded("If a file is not read correctly", {},
    select("separator", "Separator", marks("comma", "semicolon", "tab", "space")), select("decimal", "Decimal mark", marks("point", "comma")),
    text("encoding", "Encoding", { placeholder: "such as cp1251" }), text("sheet", "Sheet"), number("rate_Hz", "Sample rate, Hz")),
);

function valueOf(input) {
  if ("number" in input.dataset) return parseNumber(input.value);
  if (!("numbers" in input.dataset)) return input.localName === "select" ? input.value : input.value.trim();
  const values = input.value.trim().split(/\s*[;/]\s*|,?\s+(?:to\s+)?/).map(parseNumber);
  return values.includes(null) || (PAIRS.includes(input.name) && values.length !== 2) ? null : values;
}

/** The request that the form stands for. Throws if a field cannot be read. */
export function formValues() {
  const values = { columns: {}, log_columns: {} };
  for (const input of fields) input.removeAttribute("aria-invalid");
  for (const input of [...fields].filter((each) => each.value.trim() && !each.closest("label[hidden], details[hidden]"))) {
    const [name, role] = input.name.split(".");
    const value = valueOf(input);
    if (value === null) {
      input.setAttribute("aria-invalid", "true");
      const wanted = input.placeholder ? `numbers with a space between them, ${input.placeholder}` : "a number, such as 2.5";
      throw new Error(`“${input.parentElement.firstChild.textContent}” must be ${wanted}.`);
    }
    if (role) values[name][role] = value;
    else values[name] = value;
  }
  const { second_gauge, ...request } = values;
  if (second_gauge && !request.columns.drag) throw new Error("Choose the first drag gauge under “Drag” too.");
  if (second_gauge) request.columns.drag += second_gauge;
  return request.log === NO_LOG ? { ...request, log: "" } : request;
}

const automatic = (found) => ["", found ? `${found} (found)` : "Automatic"];

/** Offer the files and columns that there are, and show which of them towtank has found. */
export function offer({ files, needs_plate }, preview, campaign) {
  const same = (names = []) => names.map((name) => [name, name]);
  const offerIn = (select, found, options) => fillOptions(select, [automatic(!select.value && found), ...options]);
  offerIn(fields.log, preview?.log, [[NO_LOG, "none"], ...same(files.map(({ name }) => name))]);
  const drags = campaign.calibrations.filter(({ channel }) => channel === "drag").map(({ id }) => id);
  fillOptions(fields.calibration, [["", "none"], ...same(drags), ...same(files.map(({ name }) => name))]);
  // The form opens the part that a refusal asks for, once.
  const volts = fields.gain.closest("details");
  if (!volts.dataset.shown && preview?.problems?.some((problem) => problem.includes("“Gain”"))) {
    volts.dataset.shown = volts.open = true;
    volts.scrollIntoView({ block: "nearest" });
  }
  for (const input of [fields.length_m, fields.area_m2]) input.parentElement.hidden = !needs_plate;
  $("#import-log-columns").hidden = !preview?.log;
  // A choice outlasts a preview that could not read the files.
  const withChosen = (select, headers = []) => same([...new Set([...headers, select.value || "none", "none"])]);
  const used = preview?.files.find(({ columns }) => columns.drag)?.columns ?? {};
  for (const role of Object.keys(COLUMNS)) offerIn(fields[`columns.${role}`], used[role], withChosen(fields[`columns.${role}`], preview?.headers));
  for (const role of Object.keys(LOG_COLUMNS)) {
    offerIn(fields[`log_columns.${role}`], preview?.log_columns?.[role], withChosen(fields[`log_columns.${role}`], preview?.log_headers));
  }
  if (preview?.headers?.length || !fields.second_gauge.length) {
    const gauges = (preview?.headers ?? []).flatMap((name) => [[`+${name}`, `add ${name}`], [`-${name}`, `subtract ${name}`]]);
    fillOptions(fields.second_gauge, [["", "none"], ...gauges]);
  }
}
