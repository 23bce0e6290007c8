// Joins the screens to the link and to the keyboard.

import { $, $$, h } from "./dom.js";
import { linkLost, showActivity, showHeader, stop } from "./header.js";
import { connect, following, model } from "./link.js";
import * as live from "./live.js";
import { onAudible } from "./sound.js";

const followCampaign = following((arrived) => (model.campaign = arrived));
// page.py says what makes a screen.
const screens = $$("main > section").sort((a, b) => a.dataset.place - b.dataset.place).map((node) => ({
  node, name: node.id.replace(/-screen$/, ""), label: node.getAttribute("aria-label"), group: node.dataset.group, needsRig: "rig" in node.dataset,
}));
const tabs = screens.filter((each) => !each.group || each === screens.find(({ group }) => group === each.group));
const link = ({ name, needsRig }, label, key) => h("a", { href: `#${name}`, "data-rig": needsRig, ...(key && { "aria-keyshortcuts": key }) }, label);
for (const [index, each] of tabs.entries()) $("#screens").append((each.tab = link(each, each.group ?? each.label, index + 1)));
for (const each of screens.filter(({ group }) => group)) $("#group").append((each.part = link(each, each.label)));

/** A folder of recordings has nothing to calibrate or align, and is opened for its runs. */
function screenFor(asked, { has_rig = true, job }) {
  const named = (wanted) => screens.find(({ name, needsRig }) => name === wanted && (has_rig || !needsRig));
  return named(asked) ?? named(has_rig || job ? "live" : "review");
}

function render() {
  const [asked, detail] = location.hash.slice(1).split("/");
  const shown = screenFor(asked, model.state ?? {});
  document.body.classList.toggle("no-rig", model.state?.has_rig === false);
  $("#group").hidden = !shown.group;
  for (const each of screens) {
    const related = each === shown || Boolean(each.group && each.group === shown.group);
    each.node.hidden = each !== shown;
    each.tab?.setAttribute("aria-current", related ? "page" : "false");
    each.part?.setAttribute("aria-current", each === shown ? "page" : "false");
    each.part?.toggleAttribute("hidden", !related);
  }
  if (model.state) followCampaign("campaign", model.state.revision);
  // The next start reads this box, whichever screen is shown.
  if (model.state?.job) $("#unattended").checked = model.state.unattended;
  showHeader();
  if (model.campaign) shown.script?.show(model, detail);
  enableControls();
}

function enableControls() {
  const control = model.control && !linkLost();
  const idle = control && model.state?.source && !model.state.job;
  for (const each of $$("[data-control], [data-idle]")) each.disabled = !(each.hasAttribute("data-idle") ? idle : control);
  $("#reload").disabled = !control || Boolean(model.state?.job);
}

// STOP acts on the press, not on the release, and no later listener can swallow its key.
$("#stop").addEventListener("pointerdown", (event) => event.target.closest(":enabled") && stop());
$("#stop").addEventListener("click", (event) => event.detail === 0 && stop());
addEventListener("keydown", (event) => {
  if (event.key === "Escape") return event.repeat || stop();
  // A key that is held down must not answer the next prompt too.
  if (event.repeat && event.key === "Enter") return event.preventDefault();
  const typing = event.target.matches("input:not([type=checkbox]), select, textarea") || event.ctrlKey || event.altKey || event.metaKey;
  const screen = !typing && /^\d$/.test(event.key) && tabs[event.key - 1]?.name;
  if (screen) location.hash = screen;
}, true);

// The second click of a double click would land on whatever the first one has put there.
addEventListener("click", (event) => {
  if (event.detail > 1 && event.target.closest("button:not([data-repeats])")) {
    event.preventDefault();
    event.stopPropagation();
  }
}, true);
// A screen that redraws itself after a click may have made new controls.
addEventListener("click", enableControls);

let lost = false;
setInterval(() => {
  live.showReadings();
  if (lost !== linkLost()) {
    lost = linkLost();
    render();
  }
}, 250);

connect(render, (frame) => {
  live.takeFrame(frame);
  if (model.state) showActivity();
});
addEventListener("hashchange", render);
onAudible(showHeader);
render();
for (const each of screens) import(`./${each.node.dataset.script}`).then((script) => ((each.script = script), render()));
