// The run log as a table for the desk: every kind's distance and each check's worst value, sorted at will.

import { box } from "../box.js";
import { h } from "../dom.js";
import { checkQuantity, figure, isWaiting, kindName, reasons, seriesName, unitOf } from "../format.js";
import { badge } from "../ui.js";

const SHORT_LABELS = {
  "Lateral velocity": "Lateral",
  "Steady lateral velocity": "Steady",
  "Offset at the gate": "Gate",
  "INS accuracy": "INS error",
  "Position step sideways": "Side step",
  "Position step forward": "Fwd step",
  "Distance reached": "End",
  "Radius of the arc": "Arc",
  "Longest NCOM gap": "NCOM gap",
  "Time from a PPS pulse": "PPS age",
};

const order = { by: "Run", way: 1 };

const measure = (label, quantity, value, bad = () => false, signed = true) => ({
  label,
  unit: unitOf(quantity).symbol,
  value,
  bad,
  show: (run) => figure(quantity, value(run), signed && quantity === "distance"),
});

function result(run) {
  const remarks = [
    reasons(run),
    run.marginal && "marginal",
    run.result !== "invalid" && !run.counted && "extra",
  ];
  return [badge(isWaiting(run) ? "waiting" : run.result), h("small", remarks.filter(Boolean).join(", "))];
}

function columns(runs) {
  const failed =
    (...codes) =>
    (run) =>
      codes.some((code) => run.reasons.includes(code));
  const alert = (kind) => {
    const label = kind === "haptic" && runs.some((run) => run.steered) ? "Haptic" : kindName(kind);
    const bad = (run) => run.decided_by === kind && failed("early", "late")(run);
    return measure(label, "distance", (run) => run.alerts[kind]?.used?.distance_m, bad);
  };
  const checks = new Map(runs.flatMap((run) => run.checks.map((one) => [one.label, one])));
  const check = ([label, one]) => {
    const own = (run) => run.checks.find((other) => other.label === label);
    const bad = (run) => own(run)?.state === "failed";
    return measure(label, checkQuantity(one), (run) => own(run)?.value, bad, false);
  };
  const measures = [
    measure("Least", "distance", (run) => run.least_distance_m, failed("crossed")),
    measure("Turns at", "distance", (run) => run.intervention?.distance_m),
    measure("Return", "lateral", (run) => run.return_velocity_mps),
    measure("Rebound", "distance", (run) => run.keeping?.rebound_m, failed("rebound")),
    ...Object.keys(box.words.kinds).map(alert),
    ...[...checks].map(check),
  ];
  return [
    {
      label: "Run",
      value: (run) => run.run,
      show: (run) => h("a.plain", { href: `#/run/${run.run}` }, run.run),
    },
    { label: "Series", value: seriesName, show: seriesName, text: true },
    { label: "Result", value: (run) => `${run.result} ${run.reasons}`, show: result, text: true },
    ...measures.filter((one) => runs.some((run) => one.value(run) != null)),
  ];
}

/** Runs with no value come last, whichever way it is sorted. */
function sorted(runs, { value }) {
  return [...runs].sort((one, other) => {
    const [a, b] = [value(one), value(other)];
    if (a == null || b == null) return (a == null) - (b == null);
    return order.way * ((a > b) - (a < b));
  });
}

/** `details` are the rows with their checks and alerts. Gives the view, and the run numbers in its order. */
export function runTable(details, chosen) {
  const byNumber = new Map(details.map((run) => [run.run, run]));
  const runs = box.test.runs.map((run) => {
    const { checks = [], alerts = {} } = byNumber.get(run.run) ?? {};
    return { ...run, checks, alerts };
  });
  const all = columns(runs);
  const rows = sorted(runs, all.find((one) => one.label === order.by) ?? all[0]);
  const head = ({ label, unit, text }) => {
    const way = order.by === label && order.way;
    const onclick = () => Object.assign(order, { by: label, way: way ? -way : 1 });
    return h(
      "th",
      { class: text && "text", "aria-sort": way && (way > 0 ? "ascending" : "descending") },
      h(
        "button",
        { type: "button", title: label, onclick },
        SHORT_LABELS[label] ?? label,
        h("small", unit, way && (way > 0 ? " ▲" : " ▼")),
      ),
    );
  };
  const reveal = (line) => {
    if (line.given["aria-current"] && !line.shown)
      queueMicrotask(() => line.scrollIntoView({ block: "nearest" }));
    line.shown = line.given["aria-current"];
  };
  const line = (run) =>
    h(
      "tr",
      {
        key: run.run,
        "aria-current": run.run === chosen && "true",
        onclick: () => (location.hash = `#/run/${run.run}`),
        update: reveal,
      },
      all.map(({ show, bad, text }) =>
        h("td", { class: text ? "text" : bad?.(run) && "bad-text" }, bad?.(run) && "✕", show(run)),
      ),
    );
  return {
    numbers: rows.map((run) => run.run),
    view: h(
      "table.log",
      { "aria-label": "Run log" },
      h("thead", h("tr", all.map(head))),
      h("tbody", rows.map(line)),
    ),
  };
}
