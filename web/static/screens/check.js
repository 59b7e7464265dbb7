// The line check, and the second place that tells an RT-Range's line and sign.

import { box, seriesPath } from "../box.js";
import { h } from "../dom.js";
import { amount, courseName, figure, sameSeries, unitOf } from "../format.js";
import { card, hint, measure, note, row, tell } from "../ui.js";
import { demoCard, park } from "./demo.js";
import { gauge, rtRangeLine } from "./gauge.js";
import { findCourse, matrix } from "./steps.js";
import { stillness } from "./survey.js";

function rtRange(series) {
  const matched = series.rt_range;
  if (!box.overview.rt_range) return null;
  return card(
    "RT-Range (unconfirmed)",
    matched &&
      note(
        "good",
        `Point ${matched.point.toUpperCase()} to line ${matched.line}, sign ${matched.sign > 0 ? "+" : "−"}`,
      ),
    series.rt_range_waits
      ? [
          hint(
            `A reading of zero has no sign, so ${matched ? "to match it afresh, " : ""}park again about ${amount("distance", 1)} inside the lane.`,
          ),
          measure("Match the RT-Range", seriesPath(series, "/rt-range"), { kind: !matched && "main" }, () =>
            tell("RT-Range matched"),
          ),
        ]
      : !matched && hint("Pass the line check while it is sending, and its line and sign can be found."),
  );
}

function oneCheck(series) {
  const title = `Line check, ${courseName(series)}`;
  if (!series.surveyed) {
    return {
      title,
      back: "check",
      body: h(
        "a.button.main",
        { href: `#/survey/${series.marking}/${series.departure}` },
        "Survey this course first",
      ),
    };
  }
  const limit = box.test.procedure.data.line_check_m;
  const live = box.lost ? null : box.status.vehicle?.place;
  const place = sameSeries(live, series) ? live : null;
  const distance = place?.distance_m;
  const within = Math.abs(distance) <= limit;
  const quantity = Math.abs(distance) > 0.5 ? "distance" : "small";
  const last = series.line_check;
  const outcome =
    last &&
    `${last.passed ? "Passed" : "Failed"} at ${amount("small", last.distance_m, true)}, spread ${amount("small", last.spread_m)}`;
  return {
    title,
    back: "check",
    body: [
      hint(
        `Park with the front ${series.departure} tire's outer bulge on the marking's edge. It must read 0 within ${amount("small", limit)}.`,
      ),
      gauge({
        label: "Distance",
        text: figure(quantity, distance, true),
        symbol: unitOf(quantity).symbol,
        value: distance,
        range: [-4 * limit, 4 * limit],
        band: [-limit, limit],
        tone: !place ? "none" : within ? "good" : "bad",
        word: !place
          ? "Not on this line"
          : within
            ? "✓ Within"
            : distance > 0
              ? "✕ Short of the edge"
              : "✕ Over the edge",
        size: "large",
      }),
      rtRangeLine(place),
      stillness(),
      measure("Record the check", seriesPath(series, "/line-check"), { kind: "main" }),
      last &&
        note(
          last.passed ? "good" : "bad",
          last.passed
            ? outcome
            : `${outcome}. If the tire is on the edge, fix the tire positions or the survey before driving.`,
        ),
      series.stale &&
        h(
          "a.plain",
          { href: `#/survey/${series.marking}/${series.departure}` },
          note("warn", "Surveyed with an old tire position: unless the INS was moved, tap to survey again"),
        ),
      rtRange(series),
      demoCard(
        row(
          park("Park on the line", series, "middle"),
          park("Park off it", series, "middle", series.rt_range_waits ? 1 : 0.12),
        ),
      ),
    ],
  };
}

export function check(marking, departure) {
  const series = findCourse(marking, departure);
  if (series) return oneCheck(series);
  const cell = ({ line_check: last, ...one }) => ({
    href: `#/check/${one.marking}/${one.departure}`,
    ...(last
      ? {
          tone: last.passed ? "good" : "bad",
          text: last.passed ? "✓ Passed" : "✕ Failed",
          under: amount("small", last.distance_m, true),
        }
      : { tone: "none", text: "Check ›", under: !one.surveyed && "not surveyed" }),
  });
  return {
    title: "Line check",
    back: "steps",
    body: [
      hint("Check each course before driving it. Runs without a check are an open point."),
      matrix(
        box.test.courses.filter((one) => one.needed),
        cell,
      ),
    ],
  };
}
