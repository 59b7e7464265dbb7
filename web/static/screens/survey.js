// Surveying each course by parking on it.

import { box, send, seriesPath } from "../box.js";
import { h } from "../dom.js";
import { amount, count, courseName, seriesName } from "../format.js";
import {
  button,
  card,
  fileLink,
  fold,
  hint,
  measure,
  note,
  row,
  sign,
  tell,
  uploader,
  warnings,
} from "../ui.js";
import { demoCard, park } from "./demo.js";
import { findCourse, matrix } from "./steps.js";
import { setupFile } from "./vehicle.js";

/** Whether a tap would be taken now. */
export function stillness() {
  const { vehicle, ins } = box.status;
  if (box.lost) return note("bad", "No contact with the box");
  if (!vehicle || !ins.fixed) return note("bad", `Waiting for RTK fixed (${ins.fix})`);
  return vehicle.speed_mps > box.words.still_mps
    ? note("warn", `Moving at ${amount("speed", vehicle.speed_mps)}: stop first`)
    : note("good", "Still, and RTK fixed");
}

const spread = (mark) => (mark.spread_m == null ? "" : `spread ${amount("small", mark.spread_m)}`);

function staleCourse(series, opposite, reverse) {
  const { marking, departure } = series;
  const why = note("bad", "The saved edge was surveyed with a tire position that has since been changed");
  if (series.unsaved) return why;
  return [
    why,
    button("Survey it again", () => send(seriesPath(series, "/start-over")), { kind: "main" }),
    opposite?.surveyed &&
      !opposite.stale &&
      button(`Use the edge of ${courseName(opposite)} in reverse`, () => reverse(series)),
    h("a.button", { href: `#/check/${marking}/${departure}` }, "The INS was moved: check the line"),
  ];
}

function course(series) {
  const { survey: draft, marking, departure } = series;
  const path = (rest) => seriesPath(series, rest);
  const opposite = findCourse(marking, departure === "left" ? "right" : "left");
  const hasEdge = draft.count >= 2;
  const point = (mark, index) =>
    h(
      "li.item",
      sign("good"),
      h(
        "span.grow",
        h("b", `Point ${index + 1} at ${amount("far", mark.station_m)}`),
        h("small", spread(mark)),
      ),
      button("✕", () => send(path("/point/remove"), { point: mark.point }), {
        id: `point ${index}`,
        name: `Remove point ${index + 1}`,
        kind: "narrow",
      }),
    );
  const [along, inside] = draft.gate_place_m ?? [];
  const gate =
    inside == null ? "Gate set" : `${amount("distance", inside)} from the edge, at ${amount("far", along)}`;

  async function save() {
    await send(path("/save"));
    tell(`${seriesName(series)} saved`);
  }
  async function reverse(to) {
    await send(seriesPath(to, "/reverse"));
    location.hash = `#/survey/${to.marking}/${to.departure}`;
  }

  const saved = series.surveyed && !series.unsaved && !series.stale;
  const ready = series.unsaved && hasEdge && draft.gate && !draft.problem;
  return {
    title: `Survey ${courseName(series)}`,
    back: "survey",
    body: [
      series.stale && staleCourse(series, opposite, reverse),
      saved
        ? note("good", `Saved: ${count(draft.count, "point")} over ${amount("far", draft.length_m)}`)
        : stillness(),
      saved &&
        opposite &&
        (!opposite.surveyed || opposite.stale) &&
        !opposite.unsaved &&
        button(`Use it in reverse for ${courseName(opposite)}`, () => reverse(opposite), {
          kind: "main",
        }),
      !draft.count &&
        opposite?.surveyed &&
        !opposite.stale &&
        button(`Use the edge of ${courseName(opposite)} in reverse`, () => reverse(series), {
          kind: "main",
        }),
      demoCard(
        row(
          park("Park at start", series, "start"),
          park("Park at end", series, "end"),
          park("Park in gate", series, "gate"),
        ),
      ),
      card(
        "1. The edge",
        !hasEdge &&
          hint(
            `Face the driving direction. Put the front ${departure} tire's outer bulge on the marking's edge that faces the lane: once near each end.`,
          ),
        draft.count > 0 && h("ul.list", draft.points.map(point)),
        draft.count > draft.points.length && hint(`and ${draft.count - draft.points.length} more`),
        measure("Take an edge point", path("/point"), { kind: !hasEdge && "main" }),
      ),
      card(
        "2. The gate",
        draft.gate
          ? h(
              "div.item",
              sign(draft.problem ? "bad" : "good"),
              h("span.grow", h("b", gate), h("small", spread(draft.gate))),
            )
          : hint("Park with the front axle centered between the gate's cones."),
        measure(draft.gate ? "Set the gate again" : "Set the gate", path("/gate"), {
          kind: hasEdge && !draft.gate && "main",
        }),
      ),
      draft.problem && note("bad", draft.problem),
      warnings(draft.warnings),
      fold(
        "From a file, or start again",
        hint(
          'A CSV file has columns latitude and longitude, in driving order; a row labeled "gate" is the gate.',
        ),
        row(
          uploader("Import CSV, KML or GPX", path("/points.csv")),
          series.surveyed && fileLink("Export CSV", path("/points.csv")),
        ),
        row(
          draft.count > 0 && button("Start again", () => send(path("/start-over"))),
          series.unsaved && button("Discard changes", () => send(path("/discard"))),
        ),
      ),
      ready && h("div.pinned", button("Save the course", save, { kind: "main" })),
    ],
  };
}

export function survey(marking, departure) {
  const series = findCourse(marking, departure);
  if (series) return course(series);
  const cell = (one) => ({
    href: `#/survey/${one.marking}/${one.departure}`,
    ...(one.unsaved
      ? { tone: "warn", text: "! Not saved", under: count(one.survey.count, "point") }
      : one.stale
        ? { tone: "bad", text: "✕ Stale", under: "survey again" }
        : one.surveyed
          ? { tone: "good", text: "✓ Surveyed", under: amount("far", one.survey.length_m) }
          : { tone: "none", text: "Survey ›", under: !one.needed && "not needed" }),
  });
  return {
    title: "Survey the courses",
    back: "steps",
    body: [
      hint("Each marking and departure side needs its edge and its gate."),
      box.test.procedure.keeping &&
        hint(
          `The rebound is measured where the lane's other edge is surveyed too${box.test.procedure.keeping.rebound_m == null ? "" : ", and this procedure needs it"}. `,
          "That may be one of these courses, or a further one in a setup file.",
        ),
      matrix(box.test.courses, cell),
      setupFile(),
    ],
  };
}
