// The runs of one course laid over one another, with the chosen one picked out.

import { box, load, seriesPath } from "../box.js";
import { chart } from "../chart.js";
import { h } from "../dom.js";
import { count, seriesName, unitOf } from "../format.js";
import { hint, pending } from "../ui.js";

const PANELS = [
  ["Distance", "distance", "distance_m"],
  ["Lateral velocity", "lateral", "lateral_mps"],
  ["Speed", "speed", "speed_mps"],
  ["Yaw rate", "yaw", "yaw_rate_dps"],
];
const LINES = {
  chosen: { name: "trace", width: 3.5 },
  pass: { name: "good" },
  fail: { name: "bad" },
  invalid: { name: "soft", dash: [4, 4] },
};

export function overlay(chosen) {
  if (!chosen.marking) return hint("This run is on no course.");
  const entry = load(seriesPath(chosen, "/overlay"));
  if (!entry.data) return pending(entry);
  const { time_s: times } = entry.data;
  const runs = [...entry.data.runs].sort((a, b) => (a.run === chosen.run) - (b.run === chosen.run));
  const { keeping, warning } = box.test.procedure;
  const limits = keeping ? [keeping.least_m] : [warning.earliest_m, warning.latest_m];
  const look = ({ run }) =>
    run === chosen.run ? "chosen" : box.test.runs.find((one) => one.run === run)?.result;
  const panel = ([title, quantity, name]) => {
    const { size, symbol } = unitOf(quantity);
    const levels = quantity === "distance" ? limits.filter((one) => one != null) : [];
    const spec = {
      label: `${title} of every run`,
      height: quantity === "distance" ? 200 : 110,
      lines: runs.map((run) => LINES[look(run)]),
      data: () => [times, ...runs.map((run) => run.curves[name].map((value) => value && value / size))],
      over(brush) {
        brush.upright(0, "ink", [5, 4]);
        for (const level of levels) brush.level(level / size, "ink", [5, 4]);
      },
    };
    const key = `overlay ${name} ${chosen.run} ${entry.version}`;
    return h("div.panel", h("div.caption", h("b", `${title}, ${symbol}`)), chart(key, spec));
  };
  const key = (name, text) => h("b.key", { class: name }, text);
  const course = seriesName({ marking: chosen.marking, departure: chosen.departure });
  return [
    h(
      "div.caption",
      h("h2", `${course}: ${count(runs.length, "run")}`),
      h(
        "span",
        key("trace", `Run ${chosen.run}`),
        key("good", "Pass"),
        key("bad", "Fail"),
        key("soft", "Invalid"),
      ),
    ),
    runs.length > 0 && h("div.panels", PANELS.map(panel)),
    hint(
      `Seconds from each run's ${keeping ? "intervention" : "alert"}, or the point that stands in for a missing one. `,
      "Void runs are left out, and at most the last 12 are shown.",
    ),
  ];
}
