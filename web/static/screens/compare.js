// Stored tests side by side, and this test as another procedure would judge it.

import { box, load, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { amount, courseName, digits, figure, seriesName, unitOf } from "../format.js";
import {
  badge,
  button,
  card,
  fileLink,
  hint,
  note,
  pending,
  picker,
  table,
  tick,
  uploader,
  warnings,
} from "../ui.js";
import { against } from "./against.js";
import { overall, runLine, taskState } from "./runs.js";
import { matrix, scoreCell } from "./steps.js";
import { caveat, procedureOptions, testName } from "./tests.js";

const FIRST_COMPARED = 4;

const choices = { tests: null, procedure: null };

const keeps = (one) => one.least_distance_m != null;
const spread = (one) =>
  keeps(one)
    ? [one.least_distance_m, one.least_distance_min_m, one.least_distance_max_m]
    : [one.distance_m, one.distance_min_m, one.distance_max_m];

function cellName(one) {
  const aims = [one.lateral_mps && `${one.lateral_mps} m/s`, one.speed_kph && `${one.speed_kph} km/h`];
  return seriesName({ ...one, name: [courseName(one), ...aims.filter(Boolean)].join(", ") });
}

function keepingTable(one) {
  const { symbol } = unitOf("distance");
  const distance = (meters) => figure("distance", meters, true);
  return table(
    [`Least,\u00a0${symbol}`, `Turns at,\u00a0${symbol}`, "Return", "Runs"],
    [
      [
        distance(one.least_distance_m),
        distance(one.intervention_distance_m),
        amount("lateral", one.return_velocity_mps),
        one.valid_runs,
      ],
    ],
  );
}

/** Lowest, mean and highest distance, on a scale that all rows share. The tick is the edge. */
function spreadBar(one, [low, high]) {
  const [mean, lowest, highest] = spread(one);
  const at = (meters) => ((meters - low) / (high - low)) * 100;
  return h(
    "div.track",
    h("div.aim", { style: { left: `${at(0)}%` } }),
    mean != null && [
      h("div.level", {
        style: { left: `${at(lowest)}%`, right: `${100 - at(highest)}%` },
      }),
      h("div.needle", { style: { left: `${at(mean)}%` } }),
    ],
  );
}

function comparison(rows) {
  const ends = [0, ...rows.flatMap((one) => spread(one).map((end) => end ?? 0))];
  const scale = [Math.min(...ends) - 0.1, Math.max(...ends) + 0.1];
  const lag = (seconds, meters) =>
    seconds == null ? "–" : [`${digits(seconds * 1000, 0)} ms`, h("small", amount("distance", meters))];
  const warningTable = (one) =>
    table(
      [`Mean,\u00a0${unitOf("distance").symbol}`, "Lead time", "Light after sound", "Light after vibration"],
      [
        [
          [
            figure("distance", one.distance_m, true),
            h("small", `sd ${figure("distance", one.distance_sd_m)}`),
          ],
          [
            one.lead_time_s == null ? "–" : `${digits(one.lead_time_s, 2)}\u00a0s`,
            h("small", `n ${one.warned_runs}/${one.valid_runs}`),
          ],
          lag(one.light_after_sound_s, one.light_after_sound_m),
          lag(one.light_after_vibration_s, one.light_after_vibration_m),
        ],
      ],
    );
  const line = (one) =>
    h(
      "div.stack.compared",
      h(
        "div.caption",
        h("b", [`${one.test.split("-")[0]} ${testName(one)}`, one.setting].filter(Boolean).join(", ")),
        badge(one.result),
      ),
      spreadBar(one, scale),
      keeps(one) && keepingTable(one),
      (!keeps(one) || one.warned_runs > 0) && warningTable(one),
    );
  const cells = [...new Set(rows.map(cellName))];
  return [
    hint(
      "Each bar spans a test's alert distances, or least distances, over its valid runs; n of them had an alert. The thin tick is the edge; right of it is inside the lane.",
    ),
    cells.map((name) => card(name, rows.filter((one) => cellName(one) === name).map(line))),
  ];
}

export function compare(part) {
  if (part === "rig") return against();
  const listing = load("/tests");
  const frame = (body) => ({
    title: "Compare tests",
    back: "more",
    body: [h("a.button", { href: "#/compare/rig" }, "This test beside another rig"), body],
  });
  if (!listing.data) return frame(pending(listing));
  const driven = listing.data.filter((one) => one.runs);
  if (!driven.length) return frame(hint("No test has runs yet."));
  const chosen = choices.tests ?? driven.slice(0, FIRST_COMPARED).map((one) => one.id);
  const choose = (id) => (on) =>
    (choices.tests = on ? [...chosen, id] : chosen.filter((other) => other !== id));
  const query = new URLSearchParams(chosen.map((id) => ["test", id]));
  const rows = chosen.length ? load(`/compare?${query}`) : null;
  return frame([
    card(
      null,
      driven.map((one) =>
        tick(testName(one), chosen.includes(one.id), choose(one.id), `${one.id} · ${one.procedure}`),
      ),
      rows && fileLink("Download as CSV", `/compare.csv?${query}`),
    ),
    rows && (rows.data ? comparison(rows.data) : pending(rows)),
  ]);
}

export function viewUnder() {
  const { test } = box;
  const options = procedureOptions().filter(([name]) => name !== test.procedure.name);
  const [name] = options.find(([one]) => one === choices.procedure) ?? options[0];
  const { view, running, result } = taskState("view", "Judging the raw data");
  const line = (one) => {
    const own = test.runs.find((other) => other.run === one.run)?.result;
    const detail = [runLine(one), own !== one.result && `${own} under ${test.procedure.name}`]
      .filter(Boolean)
      .join(" · ");
    return h(
      "li.item",
      h("b.number", one.run),
      h("span.grow", h("b", seriesName(one)), h("small", detail)),
      badge(one.result),
    );
  };
  return {
    title: "View under another",
    back: "more",
    body: [
      card(
        null,
        picker("Procedure", options, name, (one) => (choices.procedure = one)),
        button("View", () => send(testPath("/view"), { procedure: name }), {
          kind: "main",
          disabled: running,
        }),
        uploader("View under a file", testPath("/view.toml"), { then() {} }),
        view,
      ),
      result && [
        h("h2", `Under ${result.procedure.name}`),
        note("none", `Only a view: the test stays under ${test.procedure.name}.`),
        caveat(result.procedure),
        overall(result),
        matrix(result.series, scoreCell),
        warnings([...result.open_points.map((point) => point.text), ...result.warnings]),
        h("ol.list", result.runs.map(line)),
      ],
    ],
  };
}
