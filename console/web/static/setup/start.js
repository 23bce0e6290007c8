// The page of a folder that has no campaign yet, or whose rig or plan is not complete.

import { $, $$, h, onSubmit, write } from "../dom.js";
import { get, post, takeToken } from "../link.js";
import { settingsForm } from "./form.js";

const forms = { rig: settingsForm($("#rig"), "rig", () => go("plan")), plan: settingsForm($("#plan"), "plan", finish) };
const [kind, earlier] = [$("#from-kind").elements, $("#from-earlier").elements];

function tell(text) {
  $("#problem").hidden = !text;
  $("#problem").replaceChildren(h("b", {}, "⚠"), h("span", {}, text));
}

/** The Devices screen lists them too, but it opens only once the rig has its port. */
function showPorts({ serial_ports }) {
  if (!serial_ports || $("#rig").hidden) return;
  write($("#ports"), serial_ports.length ? `Serial ports of this PC: ${serial_ports.join(", ")}` : "This PC has no serial port.");
  $("#ports").hidden = false;
}

function go(step) {
  for (const each of $$("main > section")) each.hidden = each.id !== step;
  for (const each of $$("[data-step]")) each.setAttribute("aria-current", each.dataset.step === step ? "step" : "false");
  for (const each of $$("[data-step] a")) if (forms[step]) each.href = "#";
  forms[step]?.refresh();
  $("#ports").hidden = true;
  if (step === "rig") get("start").then(showPorts, () => {});
}

function openConsole(screen) {
  history.replaceState(null, "", `#${screen}`);
  location.reload();
}

async function finish(screen) {
  const { incomplete, from_template } = await get("start");
  if (incomplete.length) return go(incomplete[0]);
  await post("start/open");
  openConsole(screen ?? (from_template ? "devices" : "campaign"));
}

async function make(origin, screen) {
  tell("");
  try {
    await post("start", origin);
    await (screen ? finish(screen) : go("rig"));
  } catch (error) {
    tell(error.message);
    if (error.code === "campaign-exists") load();
  }
}

async function load() {
  try {
    const { folder, control, begun, incomplete, earlier: beside } = await get("start");
    write($("#folder"), folder);
    if (!control) tell("This page can only watch. To set the campaign up, open the link that towtank serve printed.");
    for (const each of $$("#origins button")) each.disabled = !control;
    for (const each of Object.values(forms)) each.allow(control);
    earlier.beside.replaceChildren(...beside.map((each) => h("option", { value: each.folder }, each.name)));
    earlier.rig_from.value = earlier.beside.value;
    $("#neighbours").hidden = !beside.length;
    go(begun ? (incomplete[0] ?? "rig") : "origins");
  } catch (error) {
    tell(error.message);
  }
}

for (const each of $$("[data-step] a")) each.onclick = () => (each.href && go(each.parentNode.dataset.step), false);
const hasPlc = () => !["galil", "desk"].includes(kind.carriage.value);
kind.carriage.addEventListener("change", () => ($("#plc-kind").hidden = !hasPlc()));
earlier.beside.addEventListener("change", () => (earlier.rig_from.value = earlier.beside.value));
onSubmit($("#from-kind"), () => make({ carriage: kind.carriage.value, transducers: kind.transducers.value, plc_kind: hasPlc() ? kind.plc_kind.value : null }));
// Windows puts quotes around a path that is copied from its Explorer.
onSubmit($("#from-earlier"), () => make({ rig_from: earlier.rig_from.value.trim().replace(/^"(.*)"$/, "$1") }));
onSubmit($("#from-simulator"), () => make({}, "campaign"));
onSubmit($("#for-recordings"), () => make({ carriage: "recordings" }, "import"));

takeToken();
addEventListener("hashchange", () => takeToken() && (tell(""), load()));
load();
