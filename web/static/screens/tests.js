// Making, switching and closing tests, and choosing a test's procedure.

import { box, load, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { amount, count, dates, figure, kindName, warns } from "../format.js";
import { dialog, field, submit, typed } from "../forms.js";
import { badge, button, card, facts, fileLink, hint, note, pending, picker, row, uploader } from "../ui.js";
import { problems } from "./steps.js";

let chosen = null;

export const caveat = (procedure) => procedure.caveat && note("warn", procedure.caveat);
export const procedureOptions = () => box.words.procedures.map((one) => [one.name, one.title]);
export const testName = (one) => `${one.vehicle || "Unnamed"}${one.simulated ? " (simulated)" : ""}`;

export function closeButton(kind) {
  if (box.test.closed) return button("Reopen the test", () => send(testPath("/closed"), { closed: false }));
  const path = testPath("/closed");
  const text = [
    box.test.overall === "incomplete" && "It is incomplete.",
    box.test.open_points.length > 0 && "It has open points, so its verdict stays provisional.",
    "A closed test takes no runs and no changes until it is reopened.",
  ]
    .filter(Boolean)
    .join(" ");
  const close = () =>
    dialog({
      title: "Close this test?",
      text,
      confirm: "Close it",
      work: () => send(path, { closed: true }),
    });
  return button("Close the test", close, { kind });
}

function newTest() {
  const procedure = box.words.procedures.find((one) => one.name === chosen) ?? box.words.procedures[0];
  async function create() {
    await submit("new-", () => send("/tests", { name: typed("new-name"), procedure: procedure.name }));
    location.hash = "#/steps";
  }
  return card(
    "New test",
    field("new-name", "Vehicle", { placeholder: "Year, make and model" }),
    picker("Procedure", procedureOptions(), procedure.name, (name) => (chosen = name)),
    caveat(procedure),
    button("Create the test", create, { kind: "main" }),
    hint(
      box.test && "Lab details, instruments and courses come along from the last test. ",
      "A lab's own procedure file can be uploaded next, under More.",
    ),
  );
}

function stored(one) {
  async function open() {
    await send(`/tests/${one.id}/switch`);
    location.hash = "#/steps";
  }
  const detail = [one.id, one.procedure, count(one.runs, "run"), dates(one.dates), one.closed && "closed"];
  return h(
    "li.item",
    { key: one.id },
    h(
      "span.grow",
      h("b", testName(one)),
      h("small", detail.filter(Boolean).join(" · ")),
      one.provisional ? badge("warning", `${one.overall}, provisional`) : badge(one.overall),
    ),
    button("Open", open, { id: one.id, name: `Open ${one.vehicle}`, kind: "narrow" }),
  );
}

export function tests() {
  const { test } = box;
  if (!test) return { title: "Tests", body: [newTest(), problems(["test"])] };
  const listing = load("/tests");
  const others = listing.data?.filter((one) => one.id !== test.id);
  const path = testPath("/name");
  return {
    title: "Tests",
    back: "more",
    body: [
      card(
        `This test: ${test.id}`,
        field(`${test.id}-name`, "Name of the vehicle", {
          stored: test.vehicle,
          pauseMs: 4000,
          disabled: test.closed,
          save: (text) => send(path, { text }),
        }),
        closeButton(),
      ),
      newTest(),
      others
        ? others.length > 0 && [h("h2", "Other tests"), h("ul.list", others.map(stored))]
        : pending(listing),
    ],
  };
}

export function procedure() {
  const { test } = box;
  const {
    matrix,
    speed,
    lateral_velocity: lateral,
    warning,
    keeping,
    yaw_rate: yaw,
    ...about
  } = test.procedure;
  const options = procedureOptions();
  if (!options.some(([name]) => name === about.name)) options.push([about.name, about.title]);
  const latest = amount("distance", warning.latest_m, true);
  const change = [
    picker("Procedure", options, about.name, (name) => send(testPath("/procedure"), { procedure: name })),
    uploader("Upload a procedure file", testPath("/procedure.toml")),
  ];
  return {
    title: "Procedure",
    back: "more",
    body: [
      card(
        about.title,
        hint(`${about.name} · ${about.source}`),
        caveat(about),
        facts([
          [
            "Speed",
            `${speed.targets_kph.map((kph) => figure("speed", kph / 3.6)).join(", ")} ± ${amount("speed", speed.tolerance_kph / 3.6)}`,
          ],
          [
            "Lateral velocity",
            `${amount("lateral", lateral.min_mps)} to ${amount("lateral", lateral.max_mps)}`,
          ],
          yaw && ["Yaw rate", `at most ${amount("yaw", yaw.limit_dps)}`],
          keeping && ["Least distance", `at least ${amount("distance", keeping.least_m, true)}`],
          keeping?.rebound_m != null && [
            "Rebound",
            `at least ${amount("distance", keeping.rebound_m, true)}`,
          ],
          keeping?.min_radius_m && ["Arc", `at least ${amount("far", keeping.min_radius_m)}`],
          warns(test.procedure) && [
            "Alert",
            warning.earliest_m == null
              ? `by ${latest}`
              : `${amount("distance", warning.earliest_m, true)} to ${latest}`,
          ],
          warns(test.procedure) && [
            "Kinds",
            `${warning.kinds_needed} of: ${warning.kinds.map(kindName).join(", ").toLowerCase()}`,
          ],
          [
            "To pass",
            `${matrix.passes_per_series} of ${matrix.runs_per_series} in each series, ${matrix.passes_overall} in all`,
          ],
        ]),
        fileLink("Download as a file", testPath("/procedure.toml")),
      ),
      card(
        "Change it",
        test.runs.length
          ? [
              hint("A test with runs keeps its procedure."),
              row(h("a.button", { href: "#/view" }, "View it under another")),
            ]
          : change,
      ),
    ],
  };
}
