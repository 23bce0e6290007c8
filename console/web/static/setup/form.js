// The form of the rig or the plan. The page only collects the edits: the server applies, checks and saves them.

import { button, counted, fill, fixed, h, table, toast } from "../dom.js";
import { get, post } from "../link.js";
import { drawForm, findFields, keyOf, nodesOf, structureOf } from "./fields.js";

const TYPING_MS = 300;
const CHANGES_SHOWN = 40;

/** Fills `node`. `onSaved` makes it a step of the first set-up. */
export function settingsForm(node, name, onSaved) {
  const fields = h("fieldset", {});
  const [outlook, actions] = [h("div", { class: "outlook scrolls", "aria-live": "polite" }), h("div", { class: "actions column" })];
  const finder = h("input", { type: "search", class: "finder", placeholder: "Find a setting", "aria-label": "Find a setting" });
  finder.addEventListener("input", () => findFields(fields, finder.value));
  node.classList.add("settings");
  node.replaceChildren(h("div", { class: "card scrolls" }, fields), h("aside", { class: "card" }, finder, outlook, actions));
  let answer = null; // the server's last word on the file with the edits
  let edits = [];
  let settled = 0; // so many edits must keep their order
  let turn = 0; // counts edits and loads, so that an answer to an older one is dropped
  let [structure, update, timer, forecast, conflict, answerTurn] = [];
  let [control, confirming, saving, forecasting, forecastTurn] = [false, false, false, false, -1];

  const send = (step, more) => post(`setup/${name}/${step}`, { version: answer.version, edits, ...more });
  const problemCount = () => (answer.form ? nodesOf(answer.form).filter((each) => each.problems.length).length : 0);

  function failed(error) {
    if (error.code === "file-changed-meanwhile") conflict = error.message;
    else toast(error.message);
    showSide();
  }

  function take(arrived) {
    [answer, answerTurn] = [arrived, turn];
    fields.inert = false;
    if (!answer.form) {
      structure = null;
      fields.replaceChildren(h("p", { class: "warning broken", role: "alert" }, `⚠ ${answer.problem}`));
    } else if (structure !== (structure = structureOf(answer.form))) redraw();
    else update(answer.form);
    showSide();
    foresee();
  }

  function redraw() {
    const all = (selector) => [...fields.querySelectorAll(selector)];
    const [open, known] = [all("details[open]").map((each) => each.dataset.fold), all("[data-group]").map((each) => each.dataset.group)];
    const { dataset, value, selectionStart, selectionEnd } = fields.contains(document.activeElement) ? document.activeElement : {};
    const [drawn, updating] = drawForm(answer.form, name, edit);
    fields.replaceChildren(drawn);
    for (const each of all("details")) each.open = open.includes(each.dataset.fold);
    (update = updating)(answer.form);
    const focused = dataset && all("[data-key]").find((each) => each.dataset.key === dataset.key);
    focused?.focus({ preventScroll: true });
    if (focused?.setSelectionRange) Object.assign(focused, { value, selectionStart, selectionEnd });
    if (edits.at(-1)?.action === "add") {
      const added = all("[data-group]").find((each) => !known.includes(each.dataset.group)) ?? all("[data-group]").find((each) => each.dataset.group === keyOf(edits.at(-1)));
      added?.querySelector("input, select")?.focus();
    }
  }

  function edit(one, isChoice) {
    const typing = one.action === "set" && !isChoice;
    edits = [...edits.filter((each, at) => !(typing && at >= settled && keyOf(each) === keyOf(one))), one];
    if (!typing) settled = edits.length;
    // The places of the fields may move, so nothing is typed until they are drawn again.
    fields.inert = one.action !== "set";
    [confirming, turn] = [false, turn + 1];
    clearTimeout(timer);
    timer = setTimeout(check, typing ? TYPING_MS : 0);
    showSide();
  }

  async function check() {
    clearTimeout(timer);
    const mine = turn;
    try {
      const arrived = await send("check");
      if (mine === turn) take(arrived);
      return mine === turn;
    } catch (error) {
      fields.inert = false;
      if (mine === turn && (edits.at(-1)?.action !== "set" || error.code === "form-field-unknown")) edits.pop();
      settled = Math.min(settled, edits.length);
      failed(error);
      return false;
    }
  }

  /** A forecast can take seconds, so one is asked for at a time, and always for the newest edits. */
  async function foresee() {
    if (forecasting || !control || !answer.form || conflict || answerTurn !== turn || forecastTurn === turn) return;
    const mine = turn;
    forecasting = true;
    forecast = problemCount() ? null : await send("forecast").catch((error) => ({ runs_left: null, intervals: [], warnings: [error.message] }));
    [forecasting, forecastTurn] = [false, mine];
    showSide();
    foresee();
  }

  async function load(kept = []) {
    const mine = ++turn;
    try {
      const arrived = await get(`setup/${name}`);
      if (mine !== turn) return;
      [edits, settled, conflict, confirming] = [arrived.form ? kept : [], kept.length, null, false];
      take(arrived);
      if (edits.length) await check();
    } catch (error) {
      failed(error);
    }
  }

  async function save(confirmed) {
    if (saving) return;
    saving = true;
    try {
      if (answer.form && !(await check())) return;
      if (problemCount()) return showFirstProblem();
      confirming = !confirmed && (answer.form ? answer.guarded.length > 0 : name === "rig");
      if (confirming) return;
      const changed = !answer.form || answer.changes.length > 0;
      fields.inert = true;
      const saved = await send(answer.form ? "save" : "restore", { confirmed });
      [edits, settled, turn] = [[], 0, turn + 1];
      take(saved);
      if (onSaved) await onSaved();
      else toast(!changed ? "Nothing has changed." : `${saved.file} is saved.${saved.waits_for_rig ? " It applies from the next start, such as after a pause." : ""}`);
    } catch (error) {
      failed(error);
    } finally {
      saving = fields.inert = false;
      showSide();
    }
  }

  function showFirstProblem() {
    const first = fields.querySelector(".problems > p");
    first.closest(".field")?.querySelector("[name]").focus({ preventScroll: true });
    first.scrollIntoView({ block: "center" });
  }

  function forecastNodes({ runs_left, tank_time, intervals, goal, warnings }) {
    const rows = intervals.filter((each) => each.expected_u95).map((each) => [each.name, `±${fixed(each.expected_u95, 2)}`]);
    return [
      runs_left !== null && [h("h2", {}, "Tank time"), h("p", { class: "tank-time" }, runs_left ? `${counted(runs_left, "run")}, ${tank_time}` : "Nothing is left to tow.")],
      rows.length > 0 && [h("h2", {}, "Expected 95% intervals"), table(["Surface", "ΔC_F, points"], rows)],
      goal && h("p", {}, goal),
      warnings.map((text) => h("p", { class: "warning" }, `⚠ ${text}`)),
    ];
  }

  const listed = (lines) => h("ul", { class: "changes" }, lines.slice(0, CHANGES_SHOWN).map((line) => h("li", {}, line)),
    lines.length > CHANGES_SHOWN && h("li", {}, `and ${lines.length - CHANGES_SHOWN} more`));

  function sideNodes() {
    if (!control) return [h("p", { class: "quiet" }, "This page can only watch. To make changes, open the link that towtank serve printed."), null];
    if (conflict) {
      return [h("p", { class: "warning", role: "alert" }, `⚠ ${conflict}`), [
        button("Read it again, and add my changes", () => load(edits), { class: "primary" }), button("Discard my changes", () => load())]];
    }
    if (confirming) {
      return [[h("h2", { class: "warning" }, "Is this right?"), h("p", {}, "The safety of the carriage and the transducers depends on these values."), listed(answer.guarded)],
        [button("Yes, save", () => save(true), { class: "primary" }), button("No", () => ((confirming = false), showSide()))]];
    }
    if (!answer.form) {
      return [h("p", {}, `Correct ${answer.file} in an editor`, answer.restorable ? `, or go back to ${answer.restorable}. The broken file is then kept in the folder previous.` : "."),
        [button("Read it again", () => load()), answer.restorable && button("Go back", () => save(false))]];
    }
    return [
      [!forecast && problemCount() > 0 && h("p", { class: "quiet" }, name === "plan" ? "The tank time is shown once the marked fields are right." : "Fill in or correct the marked fields."),
        forecast && h("div", { class: `forecast${forecastTurn === turn ? "" : " outdated"}` }, forecastNodes(forecast)),
        answer.changes.length > 0 && [h("h2", {}, "Not saved yet"), listed(answer.changes)]],
      [problemCount() > 0 && button(`⚠ ${counted(problemCount(), "field")} to fill in or correct`, showFirstProblem, { class: "warning", "data-key": "problems" }),
        h("div", { class: "row" }, button(onSaved ? "Save and continue" : "Save", () => save(false), { class: "primary" }), button("Discard", () => load(), { disabled: !edits.length }))],
    ];
  }

  function showSide() {
    if (!answer) return;
    fields.disabled = !control;
    const [told, offered] = sideNodes();
    const facts = [control, conflict, confirming, answer.problem, answer.restorable];
    fill(outlook, [facts, problemCount(), answer.changes, forecast, forecastTurn === turn], () => told);
    fill(actions, [facts, problemCount(), edits.length > 0], () => offered);
  }

  // The file may have been edited while this form was out of sight.
  const refresh = () => edits.length || saving || confirming || load();
  addEventListener("focus", () => node.hidden || refresh());
  addEventListener("beforeunload", (event) => edits.length && event.preventDefault());
  return {
    refresh,
    allow(allowed) {
      if (control === (control = allowed) || !answer) return;
      showSide();
      foresee();
    },
  };
}

/** The `show` of a screen that holds a form. */
export function screenOf(node, name) {
  const form = settingsForm(node, name);
  let seen = null;
  addEventListener("hashchange", () => node.hidden && (seen = null));
  return ({ control, state }) => {
    form.allow(control);
    if (seen !== (seen = state.revision)) form.refresh();
  };
}
