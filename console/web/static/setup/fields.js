// Draws the groups and fields of a form as the server has laid them out. It knows no key of any file.

import { button, fill, h, write } from "../dom.js";

export const nodesOf = (group) => [group, ...group.fields, ...group.groups.flatMap(nodesOf)];
export const keyOf = ({ place }) => JSON.stringify(place);
const showsField = (group) => group.fields.some((each) => each.first) || group.groups.some(showsField);
const hasProblem = (node) => (node.fields ? nodesOf(node) : [node]).some((each) => each.problems.length);

/** A sensor's options are shown as fields of its channel. */
function merged(group) {
  const inner = group.groups.filter((each) => each.place.at(-1) === "options" && !each.add);
  return { ...group, inner, fields: [...group.fields, ...inner.flatMap((each) => each.fields)], groups: group.groups.filter((each) => !inner.includes(each)) };
}

/** `edit` is called with each edit. Returns the nodes, and a function that brings them up to date. */
export function drawForm(form, name, edit) {
  const updates = new Map();
  const folds = [];
  const problemsOf = (node, id) => {
    const list = h("div", { class: "problems", id });
    return [list, ({ problems }) => fill(list, problems, () => problems.map((text) => h("p", { class: "warning" }, `⚠ ${text}`)))];
  };

  function field(own) {
    const id = `${name}-${updates.size}`;
    const attributes = { id, name: own.place.join("."), "data-key": keyOf(own), "aria-describedby": `${id}-help ${id}-problems` };
    const typed = { ...attributes, autocomplete: "off", spellcheck: "false", maxlength: 5000, placeholder: own.default };
    // A tablet's number keys have no minus sign and no semicolon, so every field gets the whole keyboard.
    const control = own.input === "choice" ? h("select", attributes) : h(own.input === "lines" ? "textarea" : "input", typed);
    control.addEventListener("input", () => edit({ action: "set", place: own.place, text: control.value }, own.input === "choice"));
    const [problems, showProblems] = problemsOf(own, `${id}-problems`);
    updates.set(keyOf(own), (now) => {
      if (own.input === "choice") {
        const listed = [...new Set([...(now.default ? [] : [""]), ...now.choices, now.text || now.default])];
        fill(control, listed, () => listed.map((value) => h("option", { value }, value)));
        control.value = now.text || now.default;
      } else if (control !== document.activeElement) control.value = now.text;
      control.setAttribute("aria-invalid", now.problems.length > 0);
      showProblems(now);
    });
    return h("div", { class: `field ${own.input}` },
      h("label", { for: id, title: own.place.join(".") }, own.label),
      h("div", { class: "row" }, control, own.unit && h("span", { class: "unit" }, own.unit)),
      problems, h("p", { class: "help", id: `${id}-help` }, own.help));
  }

  function adder({ add, add_label, label, place }) {
    const words = add_label ?? (add === "itself" ? `Add: ${label}` : "Add");
    const naming = add === "name" && h("input", { "aria-label": `${words}: its name`, placeholder: "Name", autocomplete: "off", maxlength: 100 });
    const press = () => edit({ action: "add", place, text: naming ? naming.value : "" });
    if (naming) naming.addEventListener("keydown", (event) => event.key === "Enter" && press());
    return h("div", { class: "row adder" }, naming, button(words, press, { class: "small", "data-key": `add ${keyOf({ place })}` }));
  }

  function fold(key, summary, nodes, content) {
    const details = h("details", { "data-fold": key }, h("summary", {}, summary), content);
    folds.push([details, nodes.map(keyOf)]);
    return details;
  }

  function group(whole) {
    const own = merged(whole);
    const depth = own.place.length;
    const title = h(depth === 1 ? "h2" : "h3", {});
    const listed = [whole, ...own.inner].map((each) => {
      const [list, showProblems] = problemsOf(each);
      updates.set(keyOf(each), (now) => (each === whole && write(title, now.label), showProblems(now)));
      return list;
    });
    // Deeper tables, such as a PLC's signals, are long and seldom changed.
    const isSettled = ["devices", "channels"].includes(own.place[0]) && !showsField(own);
    const folded = depth === 3 || (depth > 0 && depth < 3 && (!own.first || isSettled));
    const first = own.fields.filter((each) => each.first || folded || (depth > 3 && each.text));
    const rest = own.fields.filter((each) => !first.includes(each));
    const remover = own.removable && button("Remove", () => edit({ action: "remove", place: own.place }), {
      class: "small", "aria-label": `Remove ${own.label}`, "data-key": `remove ${keyOf(own)}`,
    });
    const groups = [...own.groups].sort((a, b) => (depth ? 0 : b.first - a.first));
    const body = [
      own.help && h("p", { class: "help" }, own.help), listed,
      first.length > 0 && h("div", { class: "fields" }, first.map(field)),
      rest.length > 0 && fold(`more ${keyOf(own)}`, `${rest.length} more`, rest, h("div", { class: "fields" }, rest.map(field))),
      groups.map(group), own.add && adder(own),
    ];
    const attributes = { class: `group depth-${Math.min(depth, 3)}`, "data-group": keyOf(own) };
    if (folded) return h("div", attributes, fold(keyOf(own), title, nodesOf(whole), h("div", { class: "group" }, body, remover)));
    return h("div", attributes, depth > 0 && h("div", { class: "row spread" }, title, remover), body);
  }

  const drawn = group(form);
  return [drawn, (now) => {
    const nodes = nodesOf(now);
    for (const node of nodes) updates.get(keyOf(node))?.(node);
    const wrong = new Set(nodes.filter(hasProblem).map(keyOf));
    for (const [details, keys] of folds) if (keys.some((key) => wrong.has(key))) details.open = true;
  }];
}

/** Marks the fields whose label or key has these words, and unfolds the way to them. */
export function findFields(root, words) {
  const plain = (text) => text.toLowerCase().replace(/[_.]/g, " ");
  const wanted = plain(words).split(" ").filter(Boolean);
  const found = [...root.querySelectorAll(".field")].filter((field) => {
    const label = field.querySelector("label");
    const text = plain(`${label.textContent} ${label.title}`);
    return field.classList.toggle("found", words.trim().length > 2 && wanted.every((word) => text.includes(word)));
  });
  for (const field of found) for (let at = field; (at = at.parentNode.closest("details")); ) at.open = true;
  found[0]?.scrollIntoView({ block: "center" });
}

/** What must be the same for the drawn nodes to be kept. */
export const structureOf = (form) =>
  JSON.stringify(nodesOf(form).map(({ place, input, first, add, help }) => [place, input, first, add, help]));
