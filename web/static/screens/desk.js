// The engineer's view on a wide screen: the open points and the log, with the chosen run beside them.

import { box, load, redraw } from "../box.js";
import { h } from "../dom.js";
import { count, inOurUnits } from "../format.js";
import { hint, note, segments } from "../ui.js";
import { overlay } from "./overlay.js";
import { pointCard } from "./points.js";
import { runView } from "./run.js";
import { judging, overall } from "./runs.js";
import { scoreMatrix } from "./steps.js";
import { runTable } from "./table.js";

export const wide = matchMedia("(min-width: 1100px) and (min-height: 560px)");

const KEYS = [
  ["↑ ↓", "run"],
  ["N P", "open point"],
  ["O", "overlay"],
  ["V", "void"],
];

/** `point` is a place in the list, so that closing one opens the next. */
const state = { point: null, overlaid: false, numbers: [], chosen: null, seen: null };

function choose(number) {
  if (number != null) location.replace(`#/run/${number}`);
}

function walk(step) {
  const { length } = box.test.open_points;
  if (length) state.point = ((state.point ?? (step > 0 ? -1 : 0)) + step + length) % length;
}

function onKey(event) {
  const typing = event.target.closest("input, textarea, select, audio") || document.querySelector("dialog");
  if (typing || event.ctrlKey || event.metaKey || event.altKey) return;
  const move = (step) => () => choose(state.numbers[state.numbers.indexOf(state.chosen) + step]);
  const action = {
    arrowdown: move(1),
    arrowup: move(-1),
    n: () => walk(1),
    p: () => walk(-1),
    o: () => (state.overlaid = !state.overlaid),
    v: () => document.querySelector(".beside .void")?.click(),
    escape: () => (state.point = null),
  }[event.key.toLowerCase()];
  if (!action) return;
  event.preventDefault();
  action();
  redraw();
}

function listen() {
  addEventListener("keydown", onKey);
  return () => {
    removeEventListener("keydown", onKey);
    state.point = null;
  };
}

/** The one in hand is open, with its first run on show and its first button ready for Enter. */
function openPoints(asked) {
  const open = box.test.open_points;
  if (asked) state.point ??= 0;
  if (state.point != null) state.point = open.length ? Math.min(state.point, open.length - 1) : null;
  const inHand = open[state.point];
  if (inHand && (asked || inHand.text !== state.seen)) choose(inHand.runs[0]);
  state.seen = inHand?.text;
  const focus = (element) => {
    if (element.focused || document.querySelector("dialog")) return;
    element.focused = true;
    queueMicrotask(() => (element.querySelector(".row button") ?? element.querySelector("button"))?.focus());
  };
  const item = (point, index) =>
    point === inHand
      ? h("div", { key: point.text, update: focus }, pointCard(point))
      : h(
          "button.note.warn",
          { type: "button", onclick: () => (state.point = index) },
          inOurUnits(point.text),
        );
  return open.length > 0 && h("section.points", h("h2", count(open.length, "open point")), open.map(item));
}

export function desk(name, part) {
  const { test } = box;
  const chosen = test.runs.find((one) => String(one.run) === part) ?? test.runs.at(-1);
  const details = load("/runs").data;
  const table = runTable(details?.test === test.id ? details.runs : [], chosen?.run);
  Object.assign(state, { numbers: table.numbers, chosen: chosen?.run });
  const choices = [
    [false, "This run"],
    [true, "Overlay of its series"],
  ];
  const log = h(
    "div.stack",
    { mount: listen },
    h("div.caption", overall(test), h("a.button.narrow", { href: "#/audit" }, "Audit trail")),
    scoreMatrix(null, true),
    judging(),
    openPoints(name === "points"),
    test.unattested.length > 0 &&
      h(
        "a.plain",
        { href: "#/report" },
        note("warn", `${count(test.unattested.length, "condition")} to attest ›`),
      ),
    chosen ? h("div.sheet", table.view) : hint("No runs yet."),
    hint(KEYS.map(([keys, what]) => [h("kbd", keys), what])),
  );
  const beside =
    chosen &&
    h(
      "div.stack.beside",
      { key: chosen.run },
      segments("What to show", choices, state.overlaid, (on) => (state.overlaid = on)),
      state.overlaid ? overlay(chosen) : runView(String(chosen.run), true).body,
    );
  return { key: "desk", body: [log, beside] };
}
