// The Campaign screen.

import { $, $$, button, empty, fill, fillOptions, fixed, h, hours, interval, mark, numberIn, onSubmit, point, table, toast, when, write } from "./dom.js";
import { act, model, work } from "./link.js";
import { entryParts } from "./logbook.js";

const MARKS_SHOWN = 6;
const IN_MATRIX = ["measure", "scrub", "one-off"];
let chosen = null;

onSubmit($("#note-form"), async ({ text }) => {
  if (await act("note", { text: text.value })) text.value = "";
});
onSubmit($("#one-off-form"), async ({ surface, speed }) => {
  const speed_m_s = numberIn(speed);
  if (speed_m_s !== null && (await act("add_tow", { surface: surface.value, speed_m_s, one_off: true }))) speed.value = "";
});
onSubmit($("#temperature-form"), async ({ temperature }) => {
  const temperature_C = numberIn(temperature);
  if (temperature_C !== null && (await act("temperature", { temperature_C }))) temperature.value = "";
});
onSubmit($("#jog-form"), ({ position }) => {
  const to_m = numberIn(position);
  if (to_m !== null) return work("jog", { to_m });
});
$("#home").addEventListener("click", () => work("home"));
$("#reload").addEventListener("click", async () => (await act("connect")) && toast("The rig and the plan were read again."));

// The matrix is one stop for Tab, and the arrow keys move within it.
$("#matrix").addEventListener("keydown", (event) => {
  const step = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] }[event.key];
  const cell = event.target.closest("td, th");
  if (!step || !cell) return;
  event.preventDefault();
  const next = $$("#matrix tbody tr")[cell.parentNode.sectionRowIndex + step[0]]?.cells[cell.cellIndex + step[1]]?.firstChild;
  next?.focus();
  next?.click();
});

const at = ({ surface, speed_m_s }) => (each) => each.surface === surface && (speed_m_s === null || each.speed_m_s === speed_m_s);

function cellOf(campaign, place) {
  const [runs, left, skipped] = [campaign.runs, campaign.remaining, campaign.skipped].map((list) =>
    list.filter((each) => IN_MATRIX.includes(each.purpose) && at(place)(each)));
  const accepted = runs.filter((run) => run.status === "accepted").length;
  const counts = [[accepted, "accepted"], [runs.length - accepted, "not accepted"], [left.length, "to tow"]];
  const words = [...counts.filter(([count]) => count).map((pair) => pair.join(" ")), ...(skipped.length ? ["skipped"] : [])];
  return { runs, left, accepted, skipped: skipped.length > 0, next: left.length > 0 && left[0] === campaign.remaining[0], words: words.join(", ") || "nothing planned" };
}

function marks({ runs, left, accepted, skipped, next }) {
  const groups = [["accepted", "●", accepted], ["rejected", "✕", runs.length - accepted], ["upcoming", "▶", +next], ["planned", "○", left.length - next], ["planned", "–", +skipped]];
  const many = runs.length + left.length > MARKS_SHOWN;
  return groups.map(([style, sign, count]) => count > 0 && h("span", { class: style }, many && count > 1 ? `${count}${sign} ` : sign.repeat(count)));
}

function matrix(campaign, has_rig) {
  const all = [...campaign.runs, ...campaign.remaining, ...campaign.skipped].filter((each) => IN_MATRIX.includes(each.purpose));
  const speeds = [...new Set(all.map((each) => each.speed_m_s))].filter(Boolean).sort((a, b) => a - b);
  const surfaces = [...new Set([...campaign.surfaces, ...all.map((each) => each.surface)])];
  if (!surfaces.length) return empty("The plan has no surfaces. Add them and their speeds under Set-up, in the Plan.");
  const chooser = (place, content) => {
    const pressed = point(place) === point(chosen) && place.surface === chosen.surface;
    return h("button", {
      type: "button", "data-key": JSON.stringify(place), tabindex: pressed ? 0 : -1, "aria-pressed": pressed,
      "aria-label": `${point(place)}: ${cellOf(campaign, place).words}`, onclick: () => ((chosen = place), show(model)),
    }, content);
  };
  return h("table", {},
    h("thead", {}, h("tr", {}, h("th", {}, "Speed, m/s"), speeds.map((speed) =>
      h("th", { scope: "col" }, campaign.excluded_speeds_m_s.includes(speed) ? `(${speed})` : speed)))),
    h("tbody", {}, surfaces.map((surface) => h("tr", {},
      h("th", { scope: "row" }, chooser({ surface, speed_m_s: null }, [surface, has_rig && surface === campaign.mounting?.surface && [" ", h("small", {}, "mounted")]])),
      speeds.map((speed_m_s) => h("td", {}, chooser({ surface, speed_m_s }, marks(cellOf(campaign, { surface, speed_m_s })))))))));
}

function choice(campaign) {
  const { runs, left, words } = cellOf(campaign, chosen);
  const amend = (label, action) => button(label, () => act(action, chosen), { "data-control": true });
  return [
    h("div", {}, h("b", {}, point(chosen)), h("p", { class: "quiet" }, chosen.speed_m_s ? words : `All speeds: ${words}`)),
    chosen.speed_m_s && runs.length > 0 && h("ol", { class: "plain" }, runs.map((run) =>
      h("li", {}, mark(run.status), " ", h("a", { href: `#review/${run.number}` }, `Run ${run.number}`), ": ",
        run.status === "accepted" ? `${interval(run.drag_N, run.drag_N_u95, 3)} N` : run.status))),
    h("div", { class: "row", "data-rig": true },
      left.length > 0 && [amend("Tow next", "tow_next"), amend("Skip", "skip")],
      chosen.speed_m_s && campaign.surfaces.includes(chosen.surface) && amend("Add repeat", "add_tow")),
  ];
}

function goal({ state, text, intervals, warnings, used_s, allowed_s }) {
  // An interval narrows with the root of the effort, so the share of the way is the square of the ratio.
  const way = (each) => (each.met ? 1 : each.delta_cf_pct_u95 && each.goal_u95 ? Math.min(1, (each.goal_u95 / each.delta_cf_pct_u95) ** 2) : 0);
  const u95 = (value) => (value == null ? "–" : `±${fixed(value, 2)}`);
  return [
    h("div", { class: "row spread" }, h("h2", {}, `Goal: ${state === "towing" ? "not met yet" : state}`), h("span", { class: "quiet" }, `${hours(used_s)} used of ${hours(allowed_s)}`)),
    h("p", {}, text),
    warnings.map((warning) => h("p", { class: "warning" }, `⚠ ${warning}`)),
    table(["ΔC_F, points", "", "Now", "Goal", "Expected", "Best possible"], intervals.map((each) => [
      each.name,
      h("progress", { max: 1, value: way(each), "aria-label": `Progress towards the goal for ${each.name}` }),
      h("span", { class: each.met ? "accepted" : null }, each.met && "✓ ", u95(each.delta_cf_pct_u95)),
      u95(each.goal_u95), u95(each.expected_u95), u95(each.floor_u95),
    ])),
  ];
}

export function show({ state, campaign: stored }) {
  // Nothing will be towed into a folder of recordings, whatever its plan says.
  const campaign = state.has_rig ? stored : { ...stored, remaining: [], plan_problems: [] };
  const { runs, remaining, skipped, surfaces, logbook, mounting } = campaign;
  const first = remaining[0] ?? runs.findLast((run) => IN_MATRIX.includes(run.purpose)) ?? { surface: surfaces[0] ?? "" };
  if (!chosen?.surface) chosen = { surface: first.surface, speed_m_s: first.speed_m_s ?? null };
  const facts = [runs, remaining, skipped, surfaces, mounting?.surface, campaign.excluded_speeds_m_s, state.has_rig, chosen];
  const problems = [...campaign.plan_problems, ...campaign.warnings];
  $("#plan-problems").hidden = !problems.length;
  write($("#plan-problems"), problems.map((text) => `⚠ ${text}`).join("\n"));
  $("#goal").hidden = !campaign.goal;
  fill($("#goal"), campaign.goal, () => campaign.goal && goal(campaign.goal));
  fill($("#matrix"), facts, () => matrix(campaign, state.has_rig));
  $("#chosen").hidden = !chosen.surface;
  fill($("#chosen"), facts, () => choice(campaign));
  fill($("#logbook"), logbook, () => logbook.length
    ? [...logbook].reverse().map((entry) => h("li", {}, h("time", {}, when(entry.utc)), entryParts(entry)))
    : h("li", { class: "quiet" }, "Mountings, alignments, decisions and notes are listed here."));
  fillOptions($("#one-off-form select"), surfaces.map((name) => [name, name]));
  $("#one-off-form").hidden = !surfaces.length;
  $("#temperature-form").hidden = "temperature" in campaign.signal_units;
  $("#home").hidden = $("#jog-form").hidden = !state.can_brake;
  $("#crew").hidden = !state.has_crew;
}
