// One run: its verdict, plots, alerts and checks, and the corrections that an operator may make.

import { box, load, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { alertName, amount, checkQuantity, digits, inOurUnits, sentence } from "../format.js";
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
import { marginalCard } from "./points.js";
import { askToJudge, changeList, judging } from "./runs.js";
import { verdict, voidReasons } from "./verdict.js";

/** The kind on show, the zoom and the tapped instant. */
let view = {};

function checkLine(check) {
  const shown = (value) => amount(checkQuantity(check), value);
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

function keepingCard({ keeping, intervention, events }) {
  const known = (label, value, text) => value != null && [label, text];
  return card(
    "Lane keeping",
    !intervention && note("warn", "No intervention was seen"),
    facts([
      ["Least distance", `${amount("fine", keeping.least_distance_m, true)}, ${keeping.tire} tire`],
      keeping.budget && ["Error, 95 %", `± ${amount("fine", keeping.budget.total_m)}`],
      intervention && [
        "Intervention",
        `${amount("fine", intervention.distance_m, true)} at ${digits(intervention.gps_s - events.gate, 2)} s, ` +
          `drifting at ${amount("lateral", intervention.lateral_velocity_mps)}`,
      ],
      known("Return velocity", keeping.return_velocity_mps, amount("lateral", keeping.return_velocity_mps)),
      known("Rebound", keeping.rebound_m, `${amount("fine", keeping.rebound_m, true)} to the opposite edge`),
      known(
        "Peak acceleration",
        keeping.peak_acceleration_mps2,
        amount("push", keeping.peak_acceleration_mps2),
      ),
      known("Peak jerk", keeping.peak_jerk_mps3, amount("jerk", keeping.peak_jerk_mps3)),
    ]),
  );
}

function alertCard(run, path, kind) {
  const alert = run.alerts[kind];
  if (!alert) return null;
  const name = alertName(run, kind);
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
    `${sentence(name)} alert${run.decided_by === kind ? ": it decided" : ""}`,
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
      !faulty && button("Move the onset", move, { id: `move ${kind}` }),
      button(faulty ? "Sensor is good" : "Sensor was faulty", mark, { id: `mark ${kind}` }),
    ),
    alert.manual && button("Use the measured onset", unmove),
  );
}

function voidButton(run, path) {
  const voided = Boolean(run.marks.void);
  const title = `${voided ? "Restore" : "Void"} run ${run.run}`;
  const ask = () =>
    withReason({
      title,
      choices: voided ? ["Voided by mistake"] : voidReasons(),
      confirm: voided ? "Restore" : "Void",
      kind: voided ? "main" : "danger",
      work: ({ reason }) => send(`${path}/void`, { void: !voided, reason }),
    });
  return button(voided ? "Restore the run" : "Void the run", ask, { kind: "void" });
}

/** At the desk every kind of alert is shown at once, and the table and the open points are close by. */
export function runView(number, atDesk) {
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
  const neighbor = (other, text) =>
    other && !atDesk
      ? h("a.button.narrow", { href: `#/run/${other.run}`, "aria-label": `Run ${other.run}` }, text)
      : null;
  const moves = row(
    neighbor(test.runs[index - 1], "‹"),
    voidButton(one, path),
    neighbor(test.runs[index + 1], "›"),
  );
  const shown = atDesk ? kinds : kinds.filter((kind) => kind === view.kind);
  return {
    body: [
      verdict(one),
      !atDesk && moves,
      warnings([...one.advice.slice(1), ...one.warnings].map(inOurUnits)),
      kinds.length > shown.length &&
        segments(
          "Kind of alert",
          kinds.map((kind) => [kind, sentence(alertName(one, kind))]),
          view.kind,
          (kind) => (view.kind = kind),
        ),
      plots.data ? timeHistory(plots.data, one, test.procedure, view, plots.version, shown) : pending(plots),
      plots.data?.has_sound &&
        h("audio", {
          controls: true,
          preload: "none",
          src: `/api${path}/sound.wav`,
          "aria-label": "The run's sound",
        }),
      one.keeping && keepingCard(one),
      shown.map((kind) => alertCard(one, path, kind)),
      atDesk ? moves : marginalCard(one.run),
      h("h2", "Checks"),
      h("ul.list", { "aria-label": "Checks" }, one.checks.map(checkLine)),
      field(`${test.id}-run-${number}-notes`, "Notes", {
        stored: one.notes,
        long: true,
        pauseMs: 4000,
        disabled: test.closed,
        save: (text) => send(`${path}/notes`, { text }),
      }),
      !atDesk && judging(),
      one.earlier_release && hint(`ldwbox ${one.earlier_release} judged this run, and its result stands.`),
      (one.setup_differs || one.earlier_release) &&
        button(one.setup_differs ? "Judge by the present setup" : "Judge by this release", () =>
          askToJudge(one.unconfirmed, one.run),
        ),
      one.changes.length > 0 && fold(`Changes to this run (${one.changes.length})`, changeList(one.changes)),
    ],
  };
}

export const run = (number) => runView(number, false);
