// Says the lines that the box lists, each once. The box lists none from the approach to the end of a run.

import { box, redraw } from "./box.js";
import { inOurUnits } from "./format.js";

const UNIT_WORDS = {
  "km/h": "kilometers per hour",
  mph: "miles per hour",
  "m/s": "meters per second",
  "ft/s": "feet per second",
  "deg/s": "degrees per second",
  m: "meters",
  ft: "feet",
  s: "seconds",
};
const UNIT = new RegExp(`(\\d)\\s(${Object.keys(UNIT_WORDS).join("|")})(?![\\w/])`, "g");

export const voice = { on: false, possible: "speechSynthesis" in window };
let said = new Set();

const inWords = (text) => inOurUnits(text).replace(UNIT, (_, digit, unit) => `${digit} ${UNIT_WORDS[unit]}`);

/** Browsers speak only after a tap, so each page load starts with the voice off. */
export function setVoice(on) {
  voice.on = on;
  said = new Set();
  speechSynthesis.cancel();
  speak();
  redraw();
}

/** A phone that cannot see the box's state as it changes must take it that a run may be under way. */
export function speak() {
  if (!voice.on) return;
  const cues = box.status?.page.cues;
  if (!cues || cues.silent || box.late || document.hidden) return speechSynthesis.cancel();
  for (const { key, text } of cues.say) {
    if (said.has(key)) continue;
    const utterance = new SpeechSynthesisUtterance(inWords(text));
    utterance.lang = "en-US";
    speechSynthesis.speak(utterance);
  }
  said = new Set(cues.say.map((line) => line.key));
}
