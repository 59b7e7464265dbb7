// The day at a glance, and the parts that several screens share.

import { box } from "../box.js";
import { h } from "../dom.js";
import { amount, sentence } from "../format.js";
import { entry, note, sign, toneOf, warnings } from "../ui.js";

const TITLES = {
  sheets: "Data sheets and photos",
  vehicle: "Tyre positions",
  survey: "Survey the lines",
  alerts: "Learn the alerts",
  check: "Line check",
  drive: "Drive",
  runs: "Review the runs",
  report: "Report",
};

export function stepLink(step) {
  return `#/${[step.name, ...(step.name === "drive" ? [] : (step.series ?? []))].join("/")}`;
}

export const findSeries = (marking, departure) =>
  box.test.series.find((one) => one.marking === marking && one.departure === departure);

/** Where a problem can be dealt with. */
export const problemLink = (problem) => ({ test: "#/steps", disk: "#/space" })[problem.code] ?? "#/health";

export function problems(skipped = []) {
  const shown = box.lost ? [] : box.status.problems.filter((problem) => !skipped.includes(problem.code));
  return shown.map((problem) =>
    h("a.plain", { href: problemLink(problem) }, note(problem.blocking ? "bad" : "warn", problem.text)),
  );
}

/** Markings down, departures across, as the procedure has them. `cell` gives {href, tone, text, under}. */
export function matrix(series, cell) {
  const [markings, departures] = ["marking", "departure"].map((key) => [
    ...new Set(series.map((one) => one[key])),
  ]);
  const tile = (one) => {
    const { href, tone, text, under, now } = cell(one);
    const label = `${one.marking} ${one.departure}: ${[text, under].filter(Boolean).join(", ")}`;
    return h(
      "td",
      h(
        href ? "a.cell" : "div.cell",
        { href, class: `${tone} ${now ? "now" : ""}`, "aria-label": label },
        h("b", text),
        under && h("small", under),
      ),
    );
  };
  return h(
    "table.matrix",
    h(
      "thead",
      h(
        "tr",
        h("td"),
        departures.map((side) => h("th", sentence(side))),
      ),
    ),
    h(
      "tbody",
      markings.map((marking) =>
        h("tr", h("th", sentence(marking)), series.filter((one) => one.marking === marking).map(tile)),
      ),
    ),
  );
}

/** What speaks against a series' distances, if anything: {title, short, text, href}. */
export function lineFault({ marking, departure, line_check: check, stale }) {
  const name = `${marking} ${departure}`;
  const href = `#/${stale ? "survey" : "check"}/${marking}/${departure}`;
  if (check && !check.passed) {
    const off = amount("small", check.distance_m, true);
    return { title: "Line check failed", short: "check failed", text: `${name} read ${off}`, href };
  }
  const text = `${name} was surveyed with an old tyre position`;
  return stale && { title: "Survey is stale", short: "stale survey", text, href };
}

export function scoreCell(one) {
  const tone = toneOf(one.result);
  const fault = lineFault(one);
  if (one.result !== "incomplete")
    return {
      tone,
      text: `${tone === "good" ? "✓" : "✕"} ${one.result.toUpperCase()}`,
      under: one.line_check?.passed === false ? `✕ ${fault.short}` : `${one.passed} of ${one.counted} passed`,
    };
  if (fault) return { tone: "bad", text: `${one.needed - one.counted} to go`, under: `✕ ${fault.short}` };
  const unchecked = "line_check" in one && !one.line_check?.passed;
  const under =
    one.surveyed === false
      ? "not surveyed"
      : unchecked
        ? "! no line check"
        : !one.counted
          ? "none valid yet"
          : `${one.passed} of ${one.counted} passed`;
  return { tone, text: `${one.needed - one.counted} to go`, under };
}

export function steps() {
  const { test, overview } = box;
  const step = (one, index) => {
    const link = entry(
      `#/${one.name}`,
      one.done ? sign("good") : sign("none", index + 1),
      TITLES[one.name],
      one.text,
    );
    return h("li", { class: one.name === overview.next.name && "now" }, link);
  };
  return { body: [problems(["test"]), warnings(test.sheet_warnings), h("ol.list", test.steps.map(step))] };
}
