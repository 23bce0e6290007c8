// Zooms a plot's time axis with the wheel, two fingers or buttons.

import { button, h } from "./dom.js";

const SHORTEST_S = 0.05;
const STEP = 2;

/**
 * `whole()` gives the length in s, and `changed()` is called after each change of the returned `range`, which is null
 * for the whole length. `drag(event)` may take a press of one pointer: it returns { move, cancel }, or nothing to pan.
 */
export function zooming(chart, { whole, changed, drag }) {
  const zoom = { range: null };
  const ends = () => zoom.range ?? [0, whole()];
  const share = (clientX) => {
    const { left, width } = chart.over.getBoundingClientRect();
    return (clientX - left) / width;
  };
  const timeAt = (at, [start, end] = ends()) => start + at * (end - start);
  const span = ([start, end] = ends()) => end - start;

  /** Show `length_s`, with the time `at_s` at this share of the width. */
  function place(at_s, at, length_s) {
    length_s = Math.max(length_s, SHORTEST_S);
    const start = Math.max(0, Math.min(whole() - length_s, at_s - at * length_s));
    zoom.range = length_s < 0.999 * whole() ? [start, start + length_s] : null;
    changed();
  }

  chart.over.addEventListener("wheel", (event) => {
    event.preventDefault();
    const [at, unit] = [share(event.clientX), event.deltaMode ? 30 : 1];
    const sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (sideways) place(timeAt(at + (unit * (event.deltaX || event.deltaY)) / 1000), at, span());
    else place(timeAt(at), at, span() * STEP ** ((unit * event.deltaY) / 240));
  }, { passive: false });

  // Each pointer holds on to the time at which it came down.
  const pointers = new Map();
  let dragging = null;
  chart.over.addEventListener("pointerdown", (event) => {
    chart.over.setPointerCapture(event.pointerId);
    dragging?.cancel();
    dragging = pointers.size || event.shiftKey || event.button ? null : drag(event);
    const at = share(event.clientX);
    pointers.set(event.pointerId, { at, at_s: timeAt(at) });
  });
  chart.over.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    pointers.get(event.pointerId).at = share(event.clientX);
    if (dragging) return dragging.move(event);
    const [one, other] = pointers.values();
    const apart = other && Math.abs(other.at - one.at) > 0.02;
    place(one.at_s, one.at, apart ? Math.abs((other.at_s - one.at_s) / (other.at - one.at)) : span());
  });
  // The browser cancels a touch that scrolls the page.
  chart.over.addEventListener("pointercancel", () => dragging?.cancel());
  chart.over.addEventListener("lostpointercapture", (event) => {
    pointers.delete(event.pointerId);
    for (const each of pointers.values()) each.at_s = timeAt(each.at);
    dragging = null;
  });

  // Marked, because each of several quick clicks on these is meant.
  const control = (sign, label, act) => button(sign, act, { class: "small", "aria-label": label, title: label, "data-repeats": true });
  zoom.buttons = h("span", { class: "row zoom" },
    control("‹", "Earlier", () => place(timeAt(0), 0.5, span())),
    control("−", "Zoom out", () => place(timeAt(0.5), 0.5, span() * STEP)),
    control("+", "Zoom in", () => place(timeAt(0.5), 0.5, span() / STEP)),
    control("›", "Later", () => place(timeAt(1), 0.5, span())),
    control("All", "Show the whole run", () => place(0, 0, whole())));
  return zoom;
}
