// Where the tires are. The drawing follows what is typed, so a wrong sign is seen at once.

import { box, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { amount, editable, prefs, remember, remembered, sentence, unitOf } from "../format.js";
import { field, forgetTyped, submit, type } from "../forms.js";
import { button, card, fileLink, hint, note, row, tell, uploader, warnings } from "../ui.js";
import { demoCard } from "./demo.js";

const SIDES = ["left", "right"];
const REARS = ["rear_left", "rear_right"];
const AXES = ["forward", "right", "down"];
const EXAMPLE = { left: [1.6, -0.9, 0.5], right: [1.6, 0.9, 0.5] };
const PX_PER_M = 42;
const SLACK_M = 0.15;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const label = (x, y, text, props) => h("text", { x, y, ...props }, text);

function arrow(x1, y1, x2, y2) {
  const turn = Math.atan2(y2 - y1, x2 - x1);
  const barb = (side) => `M${x2} ${y2}l${-7 * Math.cos(turn + side)} ${-7 * Math.sin(turn + side)}`;
  return h("path.arrow", { d: `M${x1} ${y1}L${x2} ${y2}${barb(0.45)}${barb(-0.45)}` });
}

/** Only a hint while typing: the box checks the numbers when they are saved. */
function misplaced(side, [forward, right]) {
  const [outward, sign, other] = side === "left" ? [-1, "negative", "right"] : [1, "positive", "left"];
  if (right * outward < -SLACK_M) return `That puts the ${side} tire on the ${other}: make its Right ${sign}`;
  return forward < -SLACK_M && `That puts the ${side} tire behind the INS: check the sign of its Forward`;
}

function drawing(arms) {
  const ins = { x: 82, y: 128 };
  const wrong = (side) => Boolean(misplaced(side, arms[side]));
  const tire = (side) => {
    const x = clamp(ins.x + arms[side][1] * PX_PER_M, 14, 150);
    const y = clamp(ins.y - arms[side][0] * PX_PER_M, 34, 190);
    const outward = side === "left" ? -1 : 1;
    return h(
      "g",
      { class: wrong(side) && "wrong" },
      h("rect.tire", { x: x - 5 - outward * 5, y: y - 14, width: 10, height: 28, rx: 3 }),
      h("circle.spot", { cx: x, cy: y, r: 4 }),
      label(x + outward * 12, y - 17, `${wrong(side) ? "✕" : ""}${side[0].toUpperCase()}`),
    );
  };
  const down = Math.min(arms.left[2], arms.right[2]);
  const ground = 128;
  const insY = clamp(ground - down * PX_PER_M * 1.4, 60, 160);
  return h(
    "svg.drawing",
    {
      viewBox: "0 0 320 206",
      role: "img",
      "aria-label": "The INS and the front tires, from above and from the side",
    },
    label(82, 12, "From above"),
    h("path.body", { d: "M48 200V48q0-26 34-26t34 26v152" }),
    SIDES.map(tire),
    arrow(ins.x, ins.y, ins.x, 98),
    arrow(ins.x, ins.y, 126, ins.y),
    label(82, 93, "+forward", { class: "axis" }),
    label(142, 144, "+right", { class: "axis" }),
    label(22, 144, "−right", { class: "axis" }),
    arrow(ins.x, ins.y, 38, ins.y),
    h("rect.ins", { x: ins.x - 7, y: ins.y - 7, width: 14, height: 14 }),
    label(82, 152, "INS"),
    label(246, 12, "From the side"),
    h("path.body", { d: "M176 112V56h62l24 24 44 6q8 2 8 10v16z" }),
    h("circle.tire", { cx: 286, cy: ground - 16, r: 16 }),
    h("path.ground", { d: `M172 ${ground}H320` }),
    h("circle.spot", { cx: 286, cy: ground, r: 4 }),
    h(
      "g",
      { class: down < -SLACK_M && "wrong" },
      arrow(206, insY, 206, ground),
      h("rect.ins", { x: 199, y: insY - 7, width: 14, height: 14 }),
      label(230, insY, down < -SLACK_M ? "✕ INS" : "INS"),
    ),
    label(206, 144, "+down", { class: "axis" }),
    h("circle.spot", { cx: 184, cy: 176, r: 4 }),
    label(194, 180, "the ground under the", { class: "left" }),
    label(194, 195, "tire's outer bulge", { class: "left" }),
  );
}

/** What is typed and not saved: by field, the text and the units that it was typed in. It outlasts a reload,
 * but not a change of the saved positions, which `over` names. */
let unsaved = null;
let shownIn = null;

function unsavedFields(prefix) {
  const over = JSON.stringify([prefix, box.test.tyres]);
  unsaved ??= JSON.parse(remembered("tyres", "{}"));
  if (unsaved.over !== over || shownIn !== prefs.units) forgetTyped(prefix);
  if (unsaved.over !== over) unsaved = { over, fields: {} };
  shownIn = prefs.units;
  return unsaved.fields;
}

function keep(name, text) {
  unsaved.fields[name] = { text, units: prefs.units };
  remember("tyres", JSON.stringify(unsaved));
}

const numberIn = (text) => (text.trim() ? Number(text.replace(",", ".").replace("−", "-")) : NaN);

function converted({ text, units }) {
  const { length } = box.words;
  const value = numberIn(text.replace(length[units].symbol, ""));
  return units === prefs.units || !Number.isFinite(value)
    ? text
    : editable(length, value * length[units].size);
}

export function vehicle() {
  const { test, words, status } = box;
  const units = prefs.units;
  const prefix = `${test.id}-tire-`;
  const fields = unsavedFields(prefix);
  const withRears = Boolean(test.procedure.keeping || test.tyres.rear_left);
  const tires = withRears ? [...SIDES, ...REARS] : SIDES;
  const named = (side) => `${sentence(side.replace("_", " "))} tire`;
  const texts = (side) =>
    AXES.map((axis, index) => {
      const mine = fields[`${side}_${axis}`];
      return mine ? converted(mine) : editable(words.length, test.tyres[side]?.[index]);
    });
  const meters = (side) =>
    texts(side).map((text, index) => {
      const value = numberIn(text);
      return Number.isFinite(value) ? value * unitOf(words.length).size : EXAMPLE[side][index];
    });

  async function save() {
    const all = tires.flatMap((side) => texts(side).map((text, index) => [`${side}_${AXES[index]}`, text]));
    const reply = await submit(prefix, () =>
      send(testPath("/tyres"), { typed: Object.fromEntries(all), units }),
    );
    unsaved = {};
    remember("tyres", null);
    if (reply.warnings.length) tell(["Saved", ...reply.warnings.map(sentence)].join(". "), "warn");
    else tell("Tire positions saved");
  }

  const column = (side) =>
    h(
      "div.stack",
      { role: "group", "aria-label": named(side) },
      h("h2", named(side)),
      AXES.map((axis, index) =>
        field(`${prefix}${side}_${axis}`, `${sentence(axis)}, ${unitOf(words.length).symbol}`, {
          stored: texts(side)[index],
          changed: (text) => keep(`${side}_${axis}`, text),
          inputmode: "decimal",
          signed: true,
        }),
      ),
    );
  const tape = (side) => status.page.demo[`${REARS.includes(side) ? "" : "front_"}${side}_m`];
  const copyTape = () =>
    tires.forEach((side) =>
      AXES.forEach((axis, index) => {
        const text = editable(words.length, tape(side)[index]);
        keep(`${side}_${axis}`, text);
        type(`${prefix}${side}_${axis}`, text);
      }),
    );
  const arms = { left: meters("left"), right: meters("right") };
  const mistake = SIDES.map((side) => misplaced(side, arms[side])).find(Boolean);
  const both = SIDES.every((side) => texts(side)[1]);
  return {
    title: "Tire positions",
    back: "steps",
    body: [
      demoCard(button("Read the tape measure", copyTape)),
      card(
        null,
        drawing(arms),
        hint(
          `Measure in ${units === "us" ? "inches" : "meters"} from the INS's output point, wheels straight. To its left is negative.`,
        ),
        h("div.columns", SIDES.map(column)),
        mistake
          ? note("bad", mistake)
          : both &&
              hint(`That puts the outer bulges ${amount(words.length, arms.right[1] - arms.left[1])} apart.`),
        withRears && [
          hint(
            "The rear tires are optional. With them, the least distance is that of whichever tire goes farthest. Behind the INS is negative.",
          ),
          h("div.columns", REARS.map(column)),
        ],
        warnings(test.tyre_warnings[units]),
        button("Save the positions", save, { kind: "main" }),
      ),
      setupFile(),
    ],
  };
}

export function setupFile() {
  return card(
    "Setup file",
    hint("Tires, courses and alerts in one TOML file. An upload replaces what it holds and keeps the rest."),
    row(fileLink("Download", testPath("/setup.toml")), uploader("Upload", testPath("/setup.toml"))),
  );
}
