// The driver's screen. From the approach to the end of a run it shows three numbers and nothing else.

import { box } from "../box.js";
import { h } from "../dom.js";
import {
  amount,
  figure,
  inOurUnits,
  isWaiting,
  reasons,
  sameSeries,
  sentence,
  seriesName,
  unitOf,
} from "../format.js";
import { note, toneOf } from "../ui.js";
import { driveControls } from "./demo.js";
import { offerCard } from "./offer.js";
import { pointsLink } from "./points.js";
import { findSeries, lineFault, matrix, problemLink, scoreCell } from "./steps.js";

const VERDICTS = { pass: "✓ PASS", fail: "✕ FAIL", invalid: "! INVALID", waiting: "WAITING" };
const ROLLING_MPS = 3;
const NEWS_LASTS_S = 30;

export function gauge({ label, text, symbol, value, range, band, aim, tone = "none", word, size }) {
  const share = (one) => Math.min(Math.max((one - range[0]) / (range[1] - range[0]), 0), 1) * 100;
  return h(
    "section.gauge",
    { class: `${tone} ${size ?? ""}`, "aria-label": label },
    h("div.caption", h("span", label), h("b", word)),
    h("div.figure", text, h("small", symbol)),
    h(
      "div.track",
      h("div.window", { style: { left: `${share(band[0])}%`, right: `${100 - share(band[1])}%` } }),
      aim != null && h("div.aim", { style: { left: `${share(aim)}%` } }),
      value != null && h("div.needle", { style: { left: `${share(value)}%` } }),
    ),
  );
}

export function rtRangeLine(place) {
  if (place?.rt_range_m == null) return null;
  const text = `RT-Range ${amount("distance", place.rt_range_m, true)} (unconfirmed)`;
  return note(
    place.rt_range_agrees ? "none" : "warn",
    place.rt_range_agrees ? text : `${text}: differs from ours`,
  );
}

function speedGauge(vehicle, size) {
  const { targets_kph: targets, tolerance_kph: tolerance } = box.test.procedure.speed;
  const [low, high] =
    vehicle?.speed_window_mps ?? [-1, 1].map((side) => (targets[0] + side * tolerance) / 3.6);
  const speed = vehicle?.speed_mps;
  const [tone, word] = !(speed > ROLLING_MPS)
    ? ["none", ""]
    : speed < low
      ? ["warn", "▲ FASTER"]
      : speed > high
        ? ["warn", "▼ SLOWER"]
        : ["good", "✓ HOLD"];
  return gauge({
    label: `Speed ${figure("speed", low)} to ${figure("speed", high)}`,
    text: figure("speed", speed),
    symbol: unitOf("speed").symbol,
    value: speed,
    range: [2 * low - high, 2 * high - low],
    band: [low, high],
    tone,
    word,
    size,
  });
}

function lateralGauge(place, series, running) {
  const limits = box.test.procedure.lateral_velocity;
  const aim = series?.aim_mps ?? limits.targets_mps[0];
  const band = limits.steady_mps
    ? [aim - limits.steady_mps, aim + limits.steady_mps]
    : [limits.min_mps, limits.max_mps];
  const value = place?.lateral_velocity_mps;
  const [tone, word] =
    !running || value == null
      ? ["none", ""]
      : value < band[0]
        ? ["none", "▲ TURN IN"]
        : value > band[1]
          ? ["warn", "▼ TOO STEEP"]
          : ["good", "✓ HOLD"];
  const label = `Lateral, aim ${figure("lateral", aim)}`;
  return gauge({
    label,
    text: figure("lateral", value),
    symbol: unitOf("lateral").symbol,
    value,
    range: [0, limits.max_mps * 1.35],
    band,
    aim,
    tone,
    word,
  });
}

function distanceGauge(place, running) {
  const { warning, course } = box.test.procedure;
  const value = place?.distance_m;
  // The needle moves the way the vehicle does.
  const way = place?.departure === "right" ? -1 : 1;
  const ordered = (pair) => pair.map((one) => way * one).sort((a, b) => a - b);
  return gauge({
    label: "Distance to edge",
    text: figure("distance", value, true),
    symbol: unitOf("distance").symbol,
    value: value == null ? null : way * value,
    range: ordered([course.end_m, course.gate_offset_m]),
    band: ordered([warning.latest_m, warning.earliest_m ?? course.gate_offset_m]),
    aim: 0,
    word: running && value != null && (value < 0 ? "OVER" : "INSIDE"),
  });
}

/** Why a run came out as it did, in a sentence. */
export function explanation(row) {
  if (isWaiting(row)) return "It is stored, and will be judged once the alerts are learned.";
  if (row.result === "invalid") return row.advice.length ? inOurUnits(row.advice[0]) : reasons(row);
  const limits = box.test.procedure.warning;
  const place = (metres) =>
    `${amount("distance", Math.abs(metres))} ${metres < 0 ? "over the edge" : "inside the lane"}`;
  if (row.distance_m == null) return `${reasons(row)} before the end of the run.`;
  const alert = `${box.words.kinds[row.decided_by] ?? "alert"} at ${place(row.distance_m)}`;
  if (row.result === "pass") return `Warned by ${alert}.`;
  return `${reasons(row)}: ${alert}. The limit is ${place(row.reasons.includes("early") ? limits.earliest_m : limits.latest_m)}.`;
}

export function verdict(row, href) {
  const result = isWaiting(row) ? "waiting" : row.result;
  const remarks = [
    row.result !== "invalid" && !row.counted && "not counted",
    row.marginal && "marginal",
    row.warnings.length > 0 && href && "see its warnings",
  ];
  return h(
    href ? "a.verdict" : "div.verdict",
    { href, class: toneOf(result), role: href ? null : "status", "aria-live": "polite" },
    h(
      "div.caption",
      h("span", `Run ${row.run} · ${seriesName(row)}`),
      h("span", remarks.find(Boolean), href && " ›"),
    ),
    h("div.figure", VERDICTS[result]),
    h("p", explanation(row)),
  );
}

function readiness(series) {
  const { status, lost } = box;
  if (lost) return null;
  const blocking = status.problems.find((problem) => problem.blocking);
  const phases = { approach: "GATE AHEAD", run: "RUN", judging: "JUDGING…" };
  // Between runs, any series that is still to be driven may be the next.
  const ahead = status.phase === "idle" ? box.test.series.filter((one) => one.result === "incomplete") : [];
  const fault = [series, ...ahead].map((one) => one && lineFault(one)).find(Boolean);
  const unchecked =
    series && status.phase === "approach" && !series.line_check && !fault && "This series has no line check";
  const notice = status.notices.at(-1);
  const news =
    status.phase === "idle" &&
    notice?.gps_s &&
    status.gps_s - notice.gps_s < NEWS_LASTS_S &&
    inOurUnits(notice.text);
  const lesser = [
    status.page.sun,
    unchecked,
    news,
    ...status.problems.filter((problem) => !problem.blocking).map((problem) => problem.text),
  ];
  return [
    blocking
      ? h(
          "a.banner.bad",
          { href: problemLink(blocking), role: "alert" },
          "✕ NOT READY",
          h("small", blocking.text),
        )
      : status.phase === "idle"
        ? !fault && h("div.banner.ready", "✓ READY for a run")
        : h(
            "div.banner.live",
            `${phases[status.phase]}${series && status.phase !== "judging" ? ` · ${seriesName(series)}` : ""}`,
          ),
    fault &&
      h(
        "a.banner.bad",
        { href: fault.href, role: "alert" },
        `✕ ${fault.title.toUpperCase()}`,
        h("small", `${sentence(fault.text)}: mend that first`),
      ),
    lesser.map((text) => text && note("warn", text)),
  ];
}

let wasLive = false;

export function drive() {
  const { status, test, overview, lost } = box;
  const vehicle = lost ? null : status.vehicle;
  const place = vehicle?.place;
  const live = !lost && status.phase !== "idle";
  if (live && !wasLive && (status.page.demo?.speed ?? 1) <= 1) scrollTo(0, 0);
  wasLive = live;
  const running = live && status.phase === "run";
  const next = findSeries(...(overview.next.series ?? []));
  const series = place ? findSeries(place.marking, place.departure) : next;
  const last = test.runs.at(-1);
  const cell = (one) => ({
    ...scoreCell(one),
    href: `#/runs/${one.marking}/${one.departure}`,
    now: sameSeries(one, next),
  });
  return {
    body: [
      readiness(series),
      !live && offerCard(),
      !live && last && verdict(last, `#/run/${last.run}`),
      speedGauge(vehicle, live || !last ? "large" : ""),
      h(
        "div.gauges",
        { class: !live && "columns" },
        lateralGauge(place, series, running),
        distanceGauge(place, running),
      ),
      rtRangeLine(place),
      !live && matrix(test.series, cell),
      !live && pointsLink(),
      driveControls(),
    ],
  };
}
