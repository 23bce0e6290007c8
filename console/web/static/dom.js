// Building the page. Text only ever goes in as text nodes, so a user's words cannot become markup.

export const $ = (selector) => document.querySelector(selector);
export const $$ = (selector) => [...document.querySelectorAll(selector)];

const nodes = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name.startsWith("aria-")) node.setAttribute(name, value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...nodes(children));
  return node;
}

export const h = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const button = (label, onclick, attributes = {}) =>
  h("button", { type: "button", "data-key": label, onclick, ...attributes }, label);

export const empty = (text) => h("p", { class: "empty" }, text);

export const table = (headers, rows) =>
  h("table", {},
    h("thead", {}, h("tr", {}, headers.map((header) => h("th", { scope: "col" }, header)))),
    h("tbody", {}, rows.map((row) => h("tr", {}, row.map((cell) => h("td", {}, cell))))));

const filled = new WeakMap();

/** Rebuild a node only when `facts` have changed, and leave the keyboard's focus where it was. */
export function fill(node, facts, children) {
  const stamp = JSON.stringify(facts);
  if (filled.has(node) && filled.get(node) === stamp) return false;
  filled.set(node, stamp);
  const key = node.contains(document.activeElement) && document.activeElement.dataset.key;
  node.replaceChildren(...nodes([children()]));
  if (key) [...node.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key)?.focus();
  return true;
}

export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function fillOptions(select, options) {
  const chosen = select.value;
  fill(select, options, () => options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)));
}

let toastTimer;

/** An empty text takes the last one away. */
export function toast(text) {
  Object.assign($("#toast"), { textContent: text, hidden: !text });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("#toast").hidden = true), 4000 + 50 * text.length);
}

/** A typed number, with a decimal point or comma. Anything else gives null. */
export function parseNumber(typed) {
  const text = typed.trim().replace(",", ".").replace("−", "-");
  return /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text) : null;
}

/** As `parseNumber`, and what is no number is pointed out. */
export function numberIn(input) {
  const number = parseNumber(input.value);
  if (number !== null) return number;
  toast("Type a number, such as 2.5.");
  input.focus();
  return null;
}

export function onSubmit(form, work) {
  let busy = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    await Promise.resolve(work(form.elements)).finally(() => (busy = false));
  });
}

export function fixed(value, digits, plus = "") {
  if (value == null) return "–";
  const size = Math.abs(value).toFixed(digits);
  return (Number(size) === 0 ? "" : value < 0 ? "−" : plus) + size;
}

export const interval = (value, u95, digits, plus) => fixed(value, digits, plus) + (u95 ? ` ± ${fixed(u95, digits)}` : "");

export function hours(seconds) {
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")} min`;
}

export const minutes = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const when = (utc) =>
  new Date(utc).toLocaleString("en-GB", { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });
export const point = ({ surface, speed_m_s }) => (speed_m_s ? `${surface} at ${speed_m_s} m/s` : surface);
export const mark = (status) => h("span", { class: status }, status === "accepted" ? "●" : "✕");
export const CHANNEL_NAMES = { drag: "Drag", side: "Side force", speed: "Speed" };
