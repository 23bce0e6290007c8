// What is in view on every screen: STOP, the source, what the rig does, and alarms.

import { $, $$, button, counted, fill, h, hours, minutes, point, toast, write } from "./dom.js";
import { act, model, request, work } from "./link.js";
import { showPrompt } from "./prompt.js";
import { audible, chime, soundAlarm } from "./sound.js";

const SILENT_MS = 3000;
const SCREEN_OF_JOB = { calibrate: "calibrate", check_weight: "calibrate", align: "align", run: "campaign", checklist: "devices" };
const JOB_WORDS = { calibrate: "Calibrating", check_weight: "Checking a weight", align: "Aligning", run: "Towing the plan", home: "Moving to the start", jog: "Moving the carriage", checklist: "Checking the rig", replay: "Replaying" };
const SOURCE_WORDS = { hardware: "HARDWARE", simulator: "SIMULATOR", replay: "REPLAY", import: "IMPORTED" };
const LEVEL_WORDS = { alarm: "⚠ ALARM", warning: "⚠", info: "✓", action: "▶" };

// Alarms of the page's own, which the server cannot know of.
let unconfirmedStop = false;
let lossHeard = false;
let chimedFor = null;

export const linkLost = () => Boolean(model.state) && (!model.linked || performance.now() - model.heardMs > SILENT_MS);

// With no link, nothing is known of the rig, and STOP must be there to try.
const noRig = () => Boolean(model.state) && !linkLost() && !model.state.source && !model.state.job;

export async function stop() {
  const idle = !model.state?.job;
  const rigless = noRig();
  try {
    await request("stop", { method: "POST", signal: AbortSignal.timeout(2000) });
    if (idle) toast("STOP was sent. Nothing was running.");
  } catch (error) {
    if (model.control && !rigless) unconfirmedStop = true;
    else toast(error.message);
  }
  showHeader();
}

function showSource({ source, speed_up }, campaign) {
  const sources = campaign?.sources ?? [];
  const held = sources.map((each) => SOURCE_WORDS[each]).join(" + ");
  const simulated = source === "replay" && sources.includes("simulator") ? " + SIMULATOR" : "";
  const pace = speed_up === 1 ? "" : ` ×${speed_up}`;
  write($("#source"), source ? SOURCE_WORDS[source] + simulated + pace : held ? `${held} · REVIEW ONLY` : "NO RIG");
  $("#source").dataset.source = source ?? "";
}

/** The step that the campaign needs next: [what to say, the button's label, its screen]. */
function missingStep({ calibration_problems, mounting, signal_units, remaining }) {
  if (!remaining.length) return null;
  if (calibration_problems.length) return ["First calibrate the transducers.", "Go to Calibrate", "calibrate"];
  if (signal_units.side && !mounting?.aligned) return [mounting ? `First align ${mounting.surface}.` : "First mount a plate and align it.", "Go to Align", "align"];
  return null;
}

function driving({ job, pausing, source }, campaign) {
  if (job?.name === "run") {
    return button(pausing ? "Keep towing" : "Pause after this run", () => act("pause", { pausing: !pausing }), { "data-control": true, "data-key": "drive" });
  }
  if (job || !source || !campaign.remaining.length) return null;
  const step = missingStep(campaign);
  if (step) return location.hash === `#${step[2]}` ? null : button(step[1], () => (location.hash = step[2]), { "data-key": "drive" });
  const begun = campaign.runs.some((run) => run.purpose === "measure");
  return button(begun ? "Resume" : "Start", () => work("run"), { class: "primary", "data-idle": true, "data-key": "drive" });
}

const passSpeeds = ({ speed_m_s, pass_speeds_m_s }) => (pass_speeds_m_s?.length ? pass_speeds_m_s : [speed_m_s]);

function thisPass(progress) {
  const speeds = passSpeeds(progress);
  return speeds.length > 1 ? `This pass: ${progress.surface} at ${speeds.join(", then ")} m/s` : `This run: ${point(progress)}`;
}

/** The runs of the pass under way are still among those that remain. */
function afterPass(progress, remaining) {
  const towing = new Set(passSpeeds(progress));
  return remaining.find(({ surface, speed_m_s }) => !(surface === progress.surface && towing.delete(speed_m_s)));
}

function nextWords({ job, progress, pausing, source, has_rig, problem }, campaign) {
  const [first] = campaign.remaining;
  if (!source) return has_rig ? "No rig is connected, so this console cannot tow or stop." : problem;
  if (job?.name === "replay") return progress ? `This run: ${point(progress)}` : "";
  if (job?.name === "run" && progress) {
    const now = campaign.mounting?.aligned === false ? `Aligning ${campaign.mounting.surface}` : thisPass(progress);
    const after = campaign.mounting?.aligned === false ? first : afterPass(progress, campaign.remaining);
    return `${now} · ${pausing ? "then a pause" : after ? `next: ${point(after)}` : "this is the last run"}`;
  }
  if (job) return [JOB_WORDS[job.name], job.channel].filter(Boolean).join(": ");
  return missingStep(campaign)?.[0] ?? (first ? `Next: ${point(first)}` : (campaign.goal?.text ?? "Nothing is left to tow."));
}

function showStatus(state, campaign) {
  const planned = state.source && { ...campaign, runs_left: campaign.remaining.length };
  const { runs_left, time_left_s, time_left_s_low: low_s, time_left_s_high: high_s } = (state.has_rig ? planned : state.progress) ?? {};
  write($("#next"), nextWords(state, campaign));
  write($("#time-left"), runs_left ? hours(time_left_s) : "");
  const range = high_s && hours(low_s) !== hours(high_s) ? `, ${hours(low_s)} to ${hours(high_s)}` : "";
  write($("#runs-left"), runs_left ? `${counted(runs_left, "run")} left${range}` : "");
  fill($("#driving"), [driving(state, campaign)?.outerHTML], () => driving(state, campaign));
}

/** Called for every frame, since it counts down. */
export function showActivity() {
  const { activity, job, source } = model.state;
  const timed = activity?.duration_s && model.readings;
  const done_s = timed ? Math.min(activity.duration_s, Math.max(0, model.readings.time_s - activity.since_s)) : 0;
  const words = activity?.text ?? JOB_WORDS[job?.name] ?? (source ? "Idle" : model.state.problem_code === "device-under-test" ? "Testing one device" : "Review only");
  fill($("#activity"), [words, linkLost(), timed && minutes(activity.duration_s - done_s)], () =>
    linkLost() ? "No connection to the server" : [words, timed && h("span", { class: "quiet", "aria-hidden": true }, ` · ${minutes(activity.duration_s - done_s)}`)]);
  $("#activity-progress").value = timed ? done_s / activity.duration_s : 0;
  $("#activity-progress").style.visibility = timed ? "visible" : "hidden";
}

function banner(state) {
  if (!linkLost()) lossHeard = false;
  if (unconfirmedStop) {
    return [{ level: "alarm", text: "STOP did not reach the server. Use the emergency stop." }, () => (unconfirmedStop = false)];
  }
  if (linkLost() && state.job && state.has_rig && !lossHeard) {
    return [{ level: "alarm", text: "The connection to the server is lost while the rig is at work. STOP on this page may not reach it." }, () => (lossHeard = true)];
  }
  const answers = model.control && !linkLost();
  // This alarm goes on until rest is measured, or until a person says that the carriage is at rest.
  if (state.stop_unconfirmed) return [state.banner, answers && (() => act("confirm_rest")), "I see that it is at rest"];
  return [state.banner, answers && (() => act("acknowledge"))];
}

function showBanners(state) {
  const [notice, dismiss, label] = banner(state);
  const alarm = notice?.level === "alarm";
  $("#banner").hidden = !notice;
  $("#banner").dataset.level = notice?.level ?? "";
  fill($("#banner"), [notice, Boolean(dismiss), label, audible()], () => notice && [
    h("b", {}, LEVEL_WORDS[notice.level]),
    h("span", {}, notice.text, alarm && !audible() && " (Touch the page to allow sound.)"),
    dismiss && button(label ?? (alarm ? "Acknowledge" : "Dismiss"), () => (dismiss(), showHeader())),
  ]);
  soundAlarm(alarm);
  if (notice && !alarm && chimedFor !== notice.id) chime();
  chimedFor = notice?.id;
  $("#problem").hidden = !(state.problem && state.has_rig);
  fill($("#problem"), state.problem, () => [h("b", {}, "⚠"), h("span", {}, state.problem), button("Reconnect", () => act("connect"), { "data-control": true })]);
  document.title = `${alarm ? "ALARM · " : state.prompt && !state.unattended ? "Action needed · " : ""}towtank`;
}

function stopHint({ source, can_brake }) {
  if (!model.control) return "watching only";
  if (noRig()) return "no rig connected";
  if (source === "replay") return "Esc · ends the replay";
  return source && !can_brake ? "Esc · brake at the desk" : "Esc";
}

export function showHeader() {
  const { state, campaign, control } = model;
  if (!state) return;
  $("#stop").disabled = !control || noRig();
  write($("#stop-hint"), stopHint(state));
  $("#watching").hidden = control;
  write($("#title"), campaign?.title ?? "");
  for (const link of $$("nav a")) link.classList.toggle("at-work", link.hash === `#${SCREEN_OF_JOB[state.job?.name]}`);
  showSource(state, campaign);
  showPrompt(linkLost() ? {} : state);
  showActivity();
  showBanners(state);
  if (campaign) showStatus(state, campaign);
}
