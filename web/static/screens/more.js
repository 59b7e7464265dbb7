// This phone's settings, and the box's health and switches.

import { box, every, hooks, load, send } from "../box.js";
import { h } from "../dom.js";
import { bytes, digits, kindName, prefer, prefs, sentence } from "../format.js";
import { dialog } from "../forms.js";
import {
  button,
  card,
  entry,
  fileLink,
  hint,
  note,
  pending,
  segments,
  sign,
  table,
  tell,
  tick,
  toneOf,
} from "../ui.js";
import { taskState } from "./runs.js";
import { problems } from "./steps.js";

async function shutDown() {
  const held = box.status.held_runs;
  const [runs, them] = held === 1 ? ["1 run", "it"] : [`${held} runs`, "them"];
  await dialog({
    title: "Shut the box down?",
    text: held
      ? `${runs} could not be stored, and will be lost. To keep ${them}, cancel and free some space.`
      : "Every run is stored. To start it again, switch its power off and on.",
    confirm: held ? `Shut down and lose ${runs}` : "Shut down",
    kind: "danger",
    work: () => send("/shutdown", { losing_runs: held }),
  });
  tell("Shutting down: wait 20 s before cutting the power", "none");
}

export function more() {
  const { test, status, overview } = box;
  const link = (href, title, detail) => h("li", entry(href, null, title, detail));
  return {
    body: [
      h(
        "ul.list",
        link("#/tests", "Tests", "Create, switch, close"),
        link("#/health", "Health of the box", "Doctor, self-test, support file"),
        test && [
          link("#/procedure", "Procedure", test.procedure.name),
          link("#/view", "View under another procedure"),
          link("#/compare", "Compare tests"),
          link("#/space", "Free some space", "Export a test to a stick, then remove it"),
        ],
      ),
      card(
        "This phone",
        segments(
          "Units",
          [
            ["metric", "Meters, km/h"],
            ["us", "Feet, mph"],
          ],
          prefs.units,
          (units) => prefer("units", units),
        ),
        segments(
          "Theme",
          [
            ["auto", "Auto"],
            ["light", "Light"],
            ["dark", "Dark"],
          ],
          prefs.theme,
          (theme) => prefer("theme", theme),
        ),
        !box.token && button("Enter the PIN", hooks.signIn),
      ),
      overview.can_shut_down && button("Shut the box down", shutDown),
      hint(`ldwbox ${status.software} · ${bytes(status.free_bytes)} free`),
    ],
  };
}

function units() {
  const { sender, senders } = box.status.ins;
  if (box.overview.unit_is_fixed || !senders.some((one) => one !== sender)) return null;
  const unit = (one) => tick(one, one === sender, () => send("/unit", { sender: one }), null, "radio");
  return card(
    "Which OxTS is in this vehicle?",
    hint("Another vehicle's positions would give wrong results. The address is on the unit's label."),
    senders.map(unit),
  );
}

function selftest() {
  const { view, running, result } = taskState("selftest", "Flashing and beeping, for about 8 s");
  const line = (one) => [
    `${one.channel} ${one.use ? kindName(one.use).toLowerCase() : ""}`,
    one.delay_s == null ? "–" : `${digits(one.delay_s * 1000, 2)} ± ${digits(one.spread_s * 1000, 2)}`,
    one.note,
  ];
  return card(
    "Self-test",
    hint("Measures each sensor's delay. Park, and hold the box's LED and buzzer to the sensors."),
    button("Run the self-test", () => send("/selftest"), { disabled: running }),
    view,
    result && table(["Channel", "Delay, ms", "Note"], result.map(line)),
  );
}

export function health() {
  const doctor = load("/doctor", every(3));
  const finding = (one) =>
    h(
      "li.item",
      sign(toneOf(one.state)),
      h(
        "span.grow",
        h("b", sentence(one.name)),
        h("small", one.value),
        one.mend && h("small.mend", sentence(one.mend)),
      ),
    );
  const notices = box.status.notices.map((notice) => note("none", notice.text)).reverse();
  return {
    title: "Health of the box",
    back: "more",
    body: [
      problems(),
      units(),
      doctor.data && !box.lost
        ? h(
            "ul.list",
            { "aria-label": "Findings" },
            ["fault", "warning", "ok"].map((state) =>
              doctor.data.filter((one) => one.state === state).map(finding),
            ),
          )
        : pending(doctor),
      card(
        "Need help?",
        hint(
          "Send this file to whoever helps you. It has the findings, the log and the last 4 s of every sensor, " +
            "including the microphone and the position. It has no PIN or password.",
        ),
        fileLink("Save a support file", "/support.zip"),
      ),
      selftest(),
      notices.length > 0 && card("What has happened", notices),
    ],
  };
}
