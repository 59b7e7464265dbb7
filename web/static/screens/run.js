// One run: its verdict, plots, alerts and checks, and the corrections that an operator may make.

import { box, load, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { amount, digits, inOurUnits, kindName } from "../format.js";
import { field, withReason } from "../forms.js";
import { timeHistory } from "../history.js";
import {
  button,
  card,
  facts,
  fold,
  hint,
  note,
  pending,
  row,
  segments,
  sign,
  toneOf,
  warnings,
} from "../ui.js";
import { verdict } from "./drive.js";
import { marginalCard } from "./points.js";
import { askToJudge, changeList, judging } from "./runs.js";

const QUANTITY_OF_UNIT = { "m/s": "lateral", "deg/s": "yaw", m: "distance" };
const VOID_REASONS = ["Cone struck", "Turn signal on", "Sudden steering", "Braking or acceleration"];

/** The kind on show, the zoom and the tapped instant. */
let view = {};

function checkLine(check) {
  const quantity = check.code === "speed" ? "speed" : QUANTITY_OF_UNIT[check.unit];
  const shown = (value) =>
    quantity ? amount(quantity, value) : `${digits(value, check.unit === "Hz" ? 0 : 2)} ${check.unit}`;
  const { low, high } = check;
  const limit =
    low != null && high != null
      ? `${shown(low).split(/\s/)[0]} to ${shown(high)}`
      : low != null
        ? `at least ${shown(low)}`
        : high != null && `at most ${shown(high)}`;
  const unmeasured =
    check.state === "not_measured" &&
    `not measured${box.test.attested.includes(check.code) ? ", attested" : ""}`;
  return h(
    "li.item",
    sign(toneOf(check.state)),
    h(
      "span.grow",
      h("b", check.label),
      h("small", [unmeasured, limit, check.detail].filter(Boolean).join(" · ")),
    ),
    h("b", check.value != null && shown(check.value), check.state === "failed" && " NG"),
  );
}

function alertCard(run, path) {
  const { kind } = view;
  const alert = run.alerts[kind];
  if (!alert) return null;
  const name = box.words.kinds[kind];
  const after = (onset) => onset.gps_s - run.events.gate;
  const onsetLine = (label, onset) =>
    onset && [label, `${amount("fine", onset.distance_m, true)} at ${digits(after(onset), 3)} s`];
  const faulty = kind in run.marks.faulty;
  const start = view.picked ?? (alert.used && after(alert.used));
  const move = () =>
    withReason({
      title: `Move the ${name} onset`,
      text: "Tap the plot first to fill in the time. The report marks an onset that was set by hand.",
      fields: [
        {
          name: "after_gate_s",
          label: "Time after the gate",
          unit: "s",
          inputmode: "decimal",
          stored: start?.toFixed(3) ?? "",
        },
      ],
      confirm: "Move",
      work: (values) => send(`${path}/onset`, { kind, ...values }),
    });
  const unmove = () =>
    withReason({
      title: "Use the measured onset",
      choices: ["Moved by mistake"],
      confirm: "Use it",
      work: ({ reason }) => send(`${path}/onset`, { kind, after_gate_s: null, reason }),
    });
  const mark = () =>
    withReason({
      title: faulty ? `Use the ${name} sensor again` : `Mark the ${name} sensor faulty`,
      text: "For this run only.",
      choices: faulty ? ["Marked by mistake"] : ["Sensor came loose", "Cable unplugged", "Interference"],
      confirm: faulty ? "Use it" : "Mark it",
      work: ({ reason }) => send(`${path}/faulty`, { kind, faulty: !faulty, reason }),
    });
  return card(
    `${kindName(kind)} alert${run.decided_by === kind ? ": it decided" : ""}`,
    alert.state !== "detected" &&
      note("warn", alert.state === "none" ? "No alert was seen" : `Sensor fault: ${alert.detail}`),
    facts([
      onsetLine("By hand", alert.manual),
      onsetLine("Standard", alert.standard),
      onsetLine("Refined", alert.refined),
      alert.budget && ["Error, 95 %", `± ${amount("fine", alert.budget.total_m)}`],
      run.rt_range &&
        run.decided_by === kind && [
          "RT-Range (unconfirmed)",
          `${amount("fine", run.rt_range.distance_m, true)}, ${run.rt_range.agrees ? "agrees" : "! differs"}`,
        ],
    ]),
    row(
      !faulty && button("Move the onset", move),
      button(faulty ? "Sensor is good" : "Sensor was faulty", mark),
    ),
    alert.manual && button("Use the measured onset", unmove),
  );
}

function voidButton(run, path) {
  const voided = Boolean(run.marks.void);
  const title = `${voided ? "Restore" : "Void"} run ${run.run}`;
  return button(voided ? "Restore the run" : "Void the run", () =>
    withReason({
      title,
      choices: voided ? ["Voided by mistake"] : VOID_REASONS,
      confirm: voided ? "Restore" : "Void",
      kind: voided ? "main" : "danger",
      work: ({ reason }) => send(`${path}/void`, { void: !voided, reason }),
    }),
  );
}

export function run(number) {
  const { test } = box;
  const index = test.runs.findIndex((one) => String(one.run) === number);
  if (index < 0) return { title: "Run", back: "runs", body: hint("This test has no such run.") };
  const path = testPath(`/runs/${number}`);
  const detail = load(path);
  const one = detail.data;
  if (!one) return { title: `Run ${number}`, back: "runs", body: pending(detail) };

  const kinds = Object.keys(one.alerts);
  if (view.path !== path) view = { path };
  if (!kinds.includes(view.kind)) view.kind = one.decided_by ?? kinds[0];
  const plots = load(`${path}/plots`, `${one.setup_id} ${Object.keys(one.marks.faulty)}`);
  const neighbour = (other, text) =>
    other
      ? h("a.button.narrow", { href: `#/run/${other.run}`, "aria-label": `Run ${other.run}` }, text)
      : null;
  return {
    body: [
      verdict(one),
      row(neighbour(test.runs[index - 1], "‹"), voidButton(one, path), neighbour(test.runs[index + 1], "›")),
      warnings([...one.advice.slice(1).map(inOurUnits), ...one.warnings]),
      kinds.length > 1 &&
        segments(
          "Kind of alert",
          kinds.map((kind) => [kind, kindName(kind)]),
          view.kind,
          (kind) => (view.kind = kind),
        ),
      plots.data ? timeHistory(plots.data, one, test.procedure, view, plots.version) : pending(plots),
      plots.data &&
        h("audio", {
          controls: true,
          preload: "none",
          src: `/api${path}/sound.wav`,
          "aria-label": "The run's sound",
        }),
      alertCard(one, path),
      marginalCard(one.run),
      h("h2", "Checks"),
      h("ul.list", { "aria-label": "Checks" }, one.checks.map(checkLine)),
      field(`${test.id}-run-${number}-notes`, "Notes", {
        stored: one.notes,
        long: true,
        pauseMs: 4000,
        disabled: test.closed,
        save: (text) => send(`${path}/notes`, { text }),
      }),
      judging(),
      one.earlier_release && hint(`ldwbox ${one.earlier_release} judged this run, and its result stands.`),
      (one.setup_differs || one.earlier_release) &&
        button(one.setup_differs ? "Judge by the present set-up" : "Judge by this release", () =>
          askToJudge(one.unconfirmed, one.run),
        ),
      one.changes.length > 0 && fold(`Changes to this run (${one.changes.length})`, changeList(one.changes)),
    ],
  };
}
