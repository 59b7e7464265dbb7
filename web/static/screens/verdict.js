// A run's result and the reason for it, for the driver's screen and the run's own.

import { box } from "../box.js";
import { h } from "../dom.js";
import { alertName, amount, inOurUnits, isWaiting, reasons, sentence, seriesName, warns } from "../format.js";
import { toneOf } from "../ui.js";

const VERDICTS = { pass: "✓ PASS", fail: "✕ FAIL", invalid: "! INVALID", waiting: "WAITING" };

const VOID_REASONS = ["Cone struck", "Turn signal on", "Sudden steering", "Braking or acceleration", "Safety"];
export const voidReasons = () => [...(box.test.hands_off ? ["Hands on the wheel"] : []), ...VOID_REASONS];

const place = (meters, edge = "edge") =>
  `${amount("distance", Math.abs(meters))} ${meters < 0 ? `over the ${edge}` : "inside the lane"}`;

function ofTheWarning(row, limits) {
  if (row.distance_m == null) return "No warning before the end of the run.";
  const alert = `${alertName(row, row.decided_by)} at ${place(row.distance_m)}`;
  const fault = ["early", "late"].find((code) => row.reasons.includes(code));
  if (!fault) return `Warned by ${alert}.`;
  const limit = fault === "early" ? limits.earliest_m : limits.latest_m;
  return `${sentence(fault)} warning: ${alert}. The limit is ${place(limit)}.`;
}

function ofTheKeeping({ keeping, reasons: codes, intervention }, limits) {
  const never = !intervention && keeping.return_velocity_mps == null;
  return [
    never ? "It did not turn back." : `Least distance: ${place(keeping.least_distance_m)}.`,
    codes.includes("crossed") && `The limit is ${place(limits.least_m)}.`,
    codes.includes("rebound") &&
      `Rebound to ${place(keeping.rebound_m, "opposite edge")}. The limit is ${place(limits.rebound_m, "opposite edge")}.`,
  ];
}

function explanation(row) {
  if (isWaiting(row)) return "It is stored, and will be judged once the alerts are learned.";
  if (row.result === "invalid") return row.advice.length ? inOurUnits(row.advice[0]) : reasons(row);
  const { procedure } = box.test;
  const parts = [
    row.keeping && ofTheKeeping(row, procedure.keeping),
    warns(procedure) && ofTheWarning(row, procedure.warning),
  ];
  return parts.flat().filter(Boolean).join(" ");
}

export function verdict(row, href) {
  const result = isWaiting(row) ? "waiting" : row.result;
  const remarks = [
    row.result !== "invalid" && !row.counted && "not counted",
    row.marginal && "marginal",
    row.warnings.length > 0 && href && "see its warnings",
  ];
  const least = row.result !== "invalid" && row.keeping?.least_distance_m;
  return h(
    href ? "a.verdict" : "div.verdict",
    { href, class: toneOf(result), role: href ? null : "status" },
    h(
      "div.caption",
      h("span", `Run ${row.run} · ${seriesName(row)}`),
      h("span", remarks.find(Boolean), href && " ›"),
    ),
    h(
      "div.caption",
      h("div.figure", VERDICTS[result]),
      Number.isFinite(least) && h("b.least", amount("distance", least, true)),
    ),
    h("p", explanation(row)),
  );
}
