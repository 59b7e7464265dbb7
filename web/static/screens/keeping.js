// What a test of the vehicle's own steering adds to the day: its cells, and hands off the wheel.

import { box, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { amount, count, figure, sameSeries, seriesName, unitOf } from "../format.js";
import { button, card, hint, note, tell, tick } from "../ui.js";

/** This phone's unsaved choice, and the stored one that it started from. */
let draft = {};

const distinct = (cells, key) => [...new Set(cells.map((one) => one[key]))];

function grid(course, chosen, counted) {
  const cells = box.test.grid.filter((one) => sameSeries(one, course));
  const tile = (one) => {
    const props = {
      type: "button",
      role: "checkbox",
      "aria-checked": String(chosen.has(one.key)),
      "aria-label": seriesName(one),
      disabled: counted.includes(one.key) || box.test.closed,
      onclick: () => chosen.delete(one.key) || chosen.add(one.key),
    };
    return h("td", h("button.pick", props, chosen.has(one.key) && "✓"));
  };
  const line = (kph) =>
    h(
      "tr",
      h("th", kph && figure("speed", kph / 3.6).replace(/\.0$/, "")),
      cells.filter((one) => one.speed_kph === kph).map(tile),
    );
  const heads = distinct(cells, "lateral_mps").map((mps) => h("th", mps && figure("lateral", mps)));
  const axes = [
    cells[0].speed_kph && `${unitOf("speed").symbol} down`,
    cells[0].lateral_mps && `${unitOf("lateral").symbol} across`,
  ];
  return h(
    "section",
    h("div.caption", h("h2", seriesName(course)), h("small", axes.filter(Boolean).join(", "))),
    h(
      "div.scroll",
      h(
        "table.picks",
        h("thead", h("tr", h("td"), heads)),
        h("tbody", distinct(cells, "speed_kph").map(line)),
      ),
    ),
  );
}

export function cells() {
  const { test } = box;
  const frame = (body) => ({ title: "Choose the cells", back: "steps", body });
  const needed = test.procedure.matrix.cells_needed;
  if (!needed) return frame(hint("This procedure has no cells to choose: every series is driven."));
  const over = `${test.id} ${test.cells}`;
  if (draft.over !== over) draft = { over, chosen: new Set(test.cells) };
  const { chosen } = draft;
  const counted = test.series.filter((one) => one.counted).map((one) => one.key);
  for (const key of counted) chosen.add(key);
  const changed = chosen.size !== test.cells.length || test.cells.some((key) => !chosen.has(key));
  async function save() {
    await send(testPath("/cells"), { cells: [...chosen] });
    tell("Cells saved");
  }
  return frame([
    hint(`The procedure asks for ${count(needed, "cell")}. One with a run that counts stays chosen.`),
    test.courses.map((course) => grid(course, chosen, counted)),
    h(
      "div.pinned",
      chosen.size > 0 && chosen.size < needed && note("warn", `Only ${chosen.size} of ${needed} are chosen`),
      changed && button(`Save ${count(chosen.size, "cell")}`, save, { kind: "main" }),
    ),
  ]);
}

function handsOffTick() {
  const { code, text } = box.test.hands_off;
  const attest = (attested) => send(testPath("/attest"), { code, attested });
  return tick(
    text,
    box.test.attested.includes(code),
    attest,
    "I vouch for this on every run that is not void.",
  );
}

export function hands() {
  const { hands_off: needed, procedure } = box.test;
  const radius = procedure.keeping?.min_radius_m;
  const moves = [
    "Go straight through the gate at the test speed.",
    `Steer gently toward the line${radius ? `, on an arc of ${amount("far", radius)} or more` : ""}.`,
    "At HANDS OFF, let go of the wheel and hold the speed.",
    "Take it again at TAKE THE WHEEL or STEER BACK.",
  ];
  return {
    title: "Hands off the wheel",
    back: "steps",
    body: needed
      ? [
          card(
            "Tell the driver",
            h(
              "ol.moves",
              moves.map((move) => h("li", move)),
            ),
          ),
          note("warn", "If safety calls for it, take the wheel at any time. Then void that run."),
          card(
            "Attest it",
            hint("The box cannot tell the vehicle's steering from the driver's."),
            handsOffTick(),
          ),
        ]
      : hint("No verdict of this test rests on the vehicle's own steering."),
  };
}

/** For the alerts' screen, under a procedure that takes a correction for a haptic warning. */
export function steeringCard() {
  const { steering, procedure } = box.test;
  const set = (on, directional = true) => send(testPath("/steering"), { on, directional });
  return (
    procedure.warning.steering &&
    card(
      "Steering as a warning",
      tick("The vehicle warns by steering back", Boolean(steering), set, "It needs no sensor."),
      steering && [
        tick("Its steering shows the direction", steering.directional, (directional) =>
          set(true, directional),
        ),
        handsOffTick(),
      ],
    )
  );
}
