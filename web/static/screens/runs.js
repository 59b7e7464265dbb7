// The run log, a course's own page, and the audit trail.

import { box, load, send, seriesPath, testPath } from "../box.js";
import { h } from "../dom.js";
import { amount, courseName, isWaiting, prefs, reasons, sameSeries, seriesName } from "../format.js";
import { withReason } from "../forms.js";
import { badge, button, entry, hint, note, pending, progress, row, tick, warnings } from "../ui.js";
import { judgeWaiting } from "./offer.js";
import { pointsLink } from "./points.js";
import { findCourse, lineFault, scoreMatrix } from "./steps.js";

/** The progress or failure of the box's latest long job, if it is of this kind and for this test. */
export function taskState(name, doing) {
  const task = box.status.page.task;
  if (task?.name !== name || (task.test && task.test !== box.test?.id)) return {};
  const view = { running: progress(task.fraction, doing), failed: note("bad", task.message) }[task.state];
  const answer = task.state === "done" ? load("/task", `${box.overview.stamp} ${task.number}`).data : null;
  return {
    view,
    running: task.state === "running",
    result: answer?.status?.number === task.number ? answer.result : null,
  };
}

export function overall(summary) {
  return h(
    "div.caption",
    summary.open_points?.length
      ? badge("warning", `${summary.overall.toUpperCase()}, provisional`)
      : badge(summary.overall, summary.overall.toUpperCase()),
    h("span", `${summary.passed} of ${summary.counted} runs passed`),
  );
}

export function runLine(one) {
  const parts = [
    one.least_distance_m != null && `least ${amount("distance", one.least_distance_m, true)}`,
    one.distance_m != null && amount("distance", one.distance_m, true),
    reasons(one),
    one.result !== "invalid" && !one.counted && "extra",
    one.marginal ? "! marginal" : one.warnings.length > 0 && "! warning",
    one.notes,
  ];
  return parts.filter(Boolean).join(" · ");
}

function log(rows) {
  const mark = (one) => badge(isWaiting(one) ? "waiting" : one.result);
  if (!rows.length)
    return hint("No runs yet. A run starts by itself when the vehicle passes a gate at test speed.");
  const line = (one) =>
    h(
      "li",
      { key: one.run },
      entry(`#/run/${one.run}`, h("b.number", one.run), seriesName(one), runLine(one), mark(one)),
    );
  return h("ol.list", { "aria-label": "Run log" }, rows.map(line).reverse());
}

function unconfirmedNote(names) {
  const courses = names
    .map((name) => name.split(" "))
    .map(([marking, departure]) => ({ marking, departure }));
  const stale = courses.some((one) => findCourse(one.marking, one.departure)?.stale);
  const first = stale ? "survey again and pass the line check" : "pass the line check";
  return note(
    "bad",
    `Judging again moves the distances of ${courses.map(courseName).join(", ")}: first ${first}`,
  );
}

/** One run, or else all that are outdated. `unconfirmed` names the series that lack a line check for it. */
export function askToJudge(unconfirmed, run) {
  const { outdated_runs: outdated, runs: rows } = box.test;
  if (run == null && rows.every((one) => !outdated.includes(one.run) || isWaiting(one)))
    return judgeWaiting();
  const path = testPath("/judge-again");
  let override = false;
  const extra = () =>
    unconfirmed.length > 0 && [
      unconfirmedNote(unconfirmed),
      tick("Go ahead without it", override, (on) => (override = on), "The audit trail will say so."),
    ];
  return withReason({
    title: "Judge again",
    text: "The raw data stays as it is. Old and new results go into the audit trail.",
    choices: ["Tire positions corrected", "Survey corrected", "Alert learned", "New release"],
    confirm: "Judge again",
    extra,
    work: ({ reason }) => send(path, { reason, run, override }),
  });
}

/** How judging again is getting on, or how it came out. */
export function judging() {
  const { view, result } = taskState("judge", "Judging again from the raw data");
  const outcome = result?.length ? `the result changed for run ${result.join(", ")}` : "no result changed";
  return view ?? (result && note("good", `Judged again: ${outcome}`));
}

function oneSeries(series) {
  const path = seriesPath(series, "/void");
  const rows = box.test.runs.filter((one) => sameSeries(one, series));
  const cells = box.test.series.filter((one) => sameSeries(one, series));
  const fault = lineFault(series);
  const change = (title, voided, text, choices) => () =>
    withReason({
      title,
      text,
      choices,
      confirm: voided ? "Void" : "Restore",
      kind: voided ? "danger" : "main",
      work: ({ reason }) => send(path, { void: voided, reason }),
    });
  return {
    title: seriesName(series),
    back: "runs",
    body: [
      cells.length === 1
        ? overall({ ...cells[0], overall: cells[0].result })
        : scoreMatrix(null, true, cells),
      series.line_check?.passed && !fault
        ? note("good", `Line check passed at ${amount("small", series.line_check.distance_m, true)}`)
        : h(
            "a.plain",
            { href: fault ? fault.href : `#/check/${series.marking}/${series.departure}` },
            fault
              ? note("bad", `${fault.title}: ${fault.text}`)
              : note("warn", "No line check is in force: tap to do one"),
          ),
      log(rows),
      row(
        rows.length > series.voided &&
          button(
            "Void the series",
            change("Void the series", true, "Its runs stay in the log, with this reason.", [
              "Wrong setup",
              "Wrong LDW setting",
            ]),
          ),
        series.voided > 0 &&
          button(
            "Restore the series",
            change("Restore the series", false, "Runs that were voided one by one stay void.", [
              "Voided by mistake",
            ]),
          ),
      ),
    ],
  };
}

export function runs(marking, departure) {
  const { test } = box;
  const series = findCourse(marking, departure);
  if (series) return oneSeries(series);
  return {
    body: [
      overall(test),
      pointsLink(),
      scoreMatrix(),
      warnings(test.unattested.map((text) => `not measured and not attested: ${text}`)),
      log(test.runs),
      h("a.button", { href: "#/audit" }, "Audit trail"),
    ],
  };
}

export function changeList(changes) {
  const line = ({ number, run, utc, [prefs.units]: said }) =>
    h(
      "li.item",
      { key: number },
      h(
        "span.grow",
        h("b", `${number}. ${run ? `Run ${run} · ` : ""}${said.what}`),
        said.old && h("small", `From: ${said.old}`),
        said.new && h("small", `To: ${said.new}`),
        h("small", [said.reason, utc].filter(Boolean).join(" · ")),
      ),
    );
  return changes.length ? h("ol.list", changes.map(line).reverse()) : hint("Nothing has been changed.");
}

export function audit() {
  const trail = load(testPath("/audit"));
  return { title: "Audit trail", back: "runs", body: trail.data ? changeList(trail.data) : pending(trail) };
}
