// The driver's screen. The box decides every cue (appliance/day/cues.py), and this only draws them.

import { isAwake, keepAwake } from "../awake.js";
import { box, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { amount, digits, figure, inOurUnits, unitOf } from "../format.js";
import { button, hint, note, row, tell } from "../ui.js";
import { setVoice, voice } from "../voice.js";
import { driveControls } from "./demo.js";
import { gauge, rtRangeLine } from "./gauge.js";
import { offerCard } from "./offer.js";
import { pointsLink } from "./points.js";
import { problemLink, scoreMatrix, stepLink } from "./steps.js";
import { verdict, voidReasons } from "./verdict.js";

const SIGNS = { good: "✓ ", bad: "✕ " };
const YAW_RANGE_DPS = 2;
const NOTICEABLE_DEG = 0.3;

/** The run that the first tap of a void has named. */
let voiding = null;
let wasLive = false;

function banner({
  banner: { tone, title, detail, step, problem },
  heading,
  stage,
  silent,
  to_gate_m: toGate,
}) {
  const href = (step && stepLink(step)) || (problem && problemLink(problem));
  return h(
    href ? "a.banner" : "div.banner",
    { href, class: tone, role: tone === "bad" ? "alert" : null },
    h("b", SIGNS[tone], title, toGate != null && ` ${amount("far", toGate)}`),
    h(
      "span",
      (stage === "ready" || (silent && !href)) && h("small.heading", inOurUnits(heading)),
      h("small", inOurUnits(detail)),
    ),
  );
}

function reading(cue, quantity, label, range, signed = false) {
  const text = figure(quantity, cue.value, signed);
  return gauge({ ...cue, label, range, text, symbol: unitOf(quantity).symbol });
}

function speedGauge({ speed }) {
  const [low, high] = speed.band;
  const label = `Speed ${figure("speed", low)} to ${figure("speed", high)}`;
  return reading(speed, "speed", label, [2 * low - high, 2 * high - low]);
}

function gauges(cues) {
  const { course, lateral_velocity: limits } = box.test.procedure;
  // Each needle moves the way the vehicle does.
  const toLine = (range) => (cues.side === "left" ? range.reverse() : range);
  const aim = `Lateral, aim ${figure("lateral", cues.lateral.aim)}`;
  return h(
    "div.gauges",
    speedGauge(cues),
    reading(cues.lateral, "lateral", aim, toLine([0, limits.max_mps * 1.35])),
    reading(cues.distance, "distance", "Distance", toLine([course.gate_offset_m, course.end_m]), true),
    reading(cues.yaw_rate, "yaw", "Yaw rate", [-YAW_RANGE_DPS, YAW_RANGE_DPS], true),
  );
}

function headingLine() {
  const off = box.status.vehicle?.heading_error_deg;
  return (
    Math.abs(off) >= NOTICEABLE_DEG &&
    hint(`The INS points ${digits(Math.abs(off), 1)}° ${off < 0 ? "left" : "right"} of the travel.`)
  );
}

function voidChoices(number) {
  const choice = (reason) =>
    button(reason, async () => {
      await send(testPath(`/runs/${number}/void`), { void: true, reason });
      voiding = null;
      tell(`Run ${number} is void`);
    });
  return h(
    "section.card.voiding",
    { mount: (card) => queueMicrotask(() => card.scrollIntoView({ block: "nearest" })) },
    h("h2", `Void run ${number}: why?`),
    h(
      "div.columns",
      voidReasons().map(choice),
      button("Keep the run", () => (voiding = null)),
    ),
  );
}

function between(cues) {
  const { test } = box;
  const last = test.runs.at(-1);
  const voidable = last && !last.reasons.includes("operator") && !test.closed;
  if (!voidable || voiding !== last.run) voiding = null;
  const toggle = { type: "button", "aria-pressed": String(voice.on), onclick: () => setVoice(!voice.on) };
  return [
    h(
      "div.stack",
      cues && [banner(cues), cues.notes.map((text) => note("warn", inOurUnits(text)))],
      offerCard(),
      last && verdict(last, `#/run/${last.run}`),
      voiding
        ? voidChoices(voiding)
        : row(
            voice.possible && h("button.button", toggle, voice.on ? "Voice is on" : "Turn the voice on"),
            voidable && button(`Void run ${last.run}`, () => (voiding = last.run)),
          ),
      !isAwake() && hint("Tap the screen once to keep it awake."),
    ),
    h(
      "div.stack",
      cues &&
        cues.stage !== "finished" && [
          speedGauge(cues),
          headingLine(),
          rtRangeLine(box.status.vehicle?.place),
        ],
      scoreMatrix(cues?.stage === "ready" && cues.cell),
      pointsLink(),
      driveControls(),
    ),
  ];
}

function during(cues) {
  voiding = null;
  const last = box.status.phase === "idle" && box.test.runs.at(-1);
  return [
    banner(cues),
    last ? verdict(last, `#/run/${last.run}`) : gauges(cues),
    cues.notes.map((text) => note("warn", inOurUnits(text))),
    cues.stage === "approach" && headingLine(),
    rtRangeLine(box.status.vehicle?.place),
    driveControls(),
  ];
}

export function drive() {
  const { status, lost } = box;
  const cues = lost ? null : status.page.cues;
  const live = Boolean(cues?.silent) || ["over", "judging"].includes(cues?.stage);
  if (live && !wasLive && (status.page.demo?.speed ?? 1) <= 1) scrollTo(0, 0);
  wasLive = live;
  return {
    live,
    body: [
      keepAwake(),
      live ? h("div.during", { key: "during" }, during(cues)) : h("div.between", between(cues)),
    ],
  };
}
