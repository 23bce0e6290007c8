// The alarm and the chime. A browser allows sound only after the page has been touched once.

const context = new AudioContext();
let siren = null;

for (const name of ["pointerup", "keydown"]) addEventListener(name, () => context.resume(), true);

export const audible = () => context.state === "running";
export const onAudible = (listener) => context.addEventListener("statechange", listener);

function tone(hertz, loudness, type) {
  const oscillator = new OscillatorNode(context, { frequency: hertz, type });
  oscillator.connect(new GainNode(context, { gain: loudness })).connect(context.destination);
  return oscillator;
}

export function chime() {
  if (!audible()) return;
  [660, 880].forEach((hertz, index) => {
    const note = tone(hertz, 0.12, "sine");
    note.start(context.currentTime + 0.15 * index);
    note.stop(context.currentTime + 0.15 * (index + 1));
  });
}

/** Two tones in turn. An oscillator switches them, since timers slow down in a hidden tab. */
export function soundAlarm(on) {
  if (on && !siren) {
    siren = [tone(800, 0.2, "square"), new OscillatorNode(context, { frequency: 1.5, type: "square" })];
    siren[1].connect(new GainNode(context, { gain: 150 })).connect(siren[0].frequency);
    siren.forEach((oscillator) => oscillator.start());
  } else if (!on && siren) {
    siren.forEach((oscillator) => oscillator.stop());
    siren = null;
  }
}
