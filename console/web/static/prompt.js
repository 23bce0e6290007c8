// A step that needs the operator. It takes the place of the status line.

import { $, button, fill, fixed, h, numberIn, onSubmit, toast } from "./dom.js";
import { act, model, request } from "./link.js";
import { chime } from "./sound.js";

function headline({ kind, mass_kg, surface, turn_deg }) {
  return {
    clear: "Is the tank clear?",
    hang: mass_kg ? `Total weight: ${Math.abs(mass_kg)} kg` : "Remove all weights",
    accept: "Save the calibration?",
    mount: `Mount ${surface}`,
    turn: turnWords(turn_deg),
    position: "Where is the carriage?",
    temperature: "Read the thermometer",
    return: "Drive the carriage",
    time: "Read the timer",
    check_weight: "Hang the check weight?",
    right_weight: "Was the weight right?",
    same_plate: `Is ${surface} still mounted?`,
    closing: "Make the closing calibration?",
  }[kind];
}

const side = (turn_deg) => (turn_deg > 0 ? "starboard" : "port");
export const turnWords = (turn_deg) => `Turn ${fixed(Math.abs(turn_deg), 3)}° to ${side(turn_deg)}`;

const LABELS = {
  clear: { ok: "Yes, start" },
  accept: { ok: "Yes, save" },
  mount: { ok: "Mounted, hands are clear" },
  turn: { ok: "Turned, hands are clear" },
  check_weight: { ok: "Yes, check", no: "No, skip it" },
  right_weight: { ok: "Yes, it was right", no: "No, hang it again" },
  same_plate: { ok: "Yes, untouched", no: "No, or not sure" },
  closing: { ok: "Yes, calibrate", no: "No, skip it" },
};
const choiceLabel = (prompt, choice) =>
  LABELS[prompt.kind]?.[choice] ?? { ok: "Done", redo: "Redo last point", discard: "No, discard" }[choice] ?? choice;

export const answer = (prompt, choice, value = null, unit = null) =>
  act("answer", { prompt: prompt.id, choice, value, unit, typed: true });

const takesMass = (prompt) => prompt.kind === "hang" && Boolean(prompt.mass_kg);
const advisedTurn = ({ turn_deg, mm_per_deg }, unit) => String(unit ? Number((turn_deg * mm_per_deg).toFixed(1)) : turn_deg);

/** The unit beside the number. A turn has a choice of two; a number that the person has typed is never converted. */
function unitOf(prompt, input) {
  if (!prompt.mm_per_deg) return takesMass(prompt) ? "kg really hung" : prompt.unit;
  const onchange = ({ target }) => {
    if (input.value === advisedTurn(prompt, !target.value)) input.value = advisedTurn(prompt, target.value);
  };
  return h("select", { name: "unit", "aria-label": "Unit of the turn", "data-control": true, onchange },
    h("option", { value: "" }, "degrees"), h("option", { value: "mm" }, "mm"));
}

// As in the terminal, a No ends the work.
const decline = () => request("stop", { method: "POST" }).catch((error) => toast(error.message));

let shownPrompt = null;

onSubmit($("#prompt"), ({ value: input, unit }) => {
  const prompt = shownPrompt;
  if (!(prompt.unit || takesMass(prompt))) return answer(prompt, prompt.choices[0]);
  const value = numberIn(input);
  if (value !== null) return answer(prompt, prompt.choices[0], value, takesMass(prompt) ? "kg" : unit?.value || null);
});

export function showPrompt({ prompt, unattended }) {
  const form = $("#prompt");
  const asked = model.control && !unattended;
  form.hidden = !prompt;
  $("#status").hidden = Boolean(prompt);
  shownPrompt = prompt;
  form.dataset.id = prompt?.id ?? "";
  if (!prompt || !fill($("#prompt-text"), [prompt, asked], () => [h("b", {}, headline(prompt)), prompt.text])) return;
  $("#prompt-number").hidden = !((prompt.unit || takesMass(prompt)) && asked);
  const usual = takesMass(prompt) ? Math.abs(prompt.mass_kg) : prompt.default;
  form.elements.value.value = usual === null ? "" : Number(usual.toPrecision(takesMass(prompt) ? 15 : 6));
  fill($("#prompt-number span"), prompt, () => unitOf(prompt, form.elements.value));
  fill($("#prompt-choices"), [prompt, asked], () =>
    asked
      ? [
          prompt.choices.map((choice, index) =>
            index
              ? button(choiceLabel(prompt, choice), () => answer(prompt, choice))
              : h("button", { class: "primary", "data-control": true }, choiceLabel(prompt, choice))),
          prompt.kind === "clear" && button("No", decline),
        ]
      : h("b", {}, unattended ? "The simulated crew does this" : "Waiting for the operator"));
  if (!asked) return;
  chime();
  if (document.activeElement.matches("main input:not([type=checkbox])")) return;
  // A stray Enter must never start the carriage, so a step that leads to a move takes a Tab first.
  const typed = prompt.unit && prompt.default === null;
  $(typed ? "#prompt input" : ["hang", "accept"].includes(prompt.kind) ? "#prompt .primary" : "#prompt-text").focus();
}
