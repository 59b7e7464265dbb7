// The day at a glance, and the parts that several screens share.

import { box } from "../box.js";
import { h } from "../dom.js";
import { amount, courseName, sameSeries, sentence, seriesName } from "../format.js";
import { entry, note, sign, toneOf, warnings } from "../ui.js";

const TITLES = {
  sheets: "Data sheets and photos",
  vehicle: "Tire positions",
  cells: "Choose the cells",
  survey: "Survey the courses",
  alerts: "Learn the alerts",
  hands: "Hands off the wheel",
  check: "Line check",
  drive: "Drive",
  runs: "Review the runs",
  report: "Report",
};

export function stepLink(step) {
  return `#/${[step.name, ...(step.name === "drive" ? [] : (step.series ?? []))].join("/")}`;
}

export const findCourse = (marking, departure) =>
  box.test.courses.find((one) => sameSeries(one, { marking, departure }));

/** Where a problem can be dealt with. */
export const problemLink = (problem) => ({ test: "#/steps", disk: "#/space" })[problem.code] ?? "#/health";

export function problems(skipped = []) {
  const shown = box.lost ? [] : box.status.problems.filter((problem) => !skipped.includes(problem.code));
  return shown.map((problem) =>
    h("a.plain", { href: problemLink(problem) }, note(problem.blocking ? "bad" : "warn", problem.text)),
  );
}

/** Markings down and departures across, or named tiles where a course has several series or space is short.
 *  `cell` gives {href, tone, text, under, now}. */
export function matrix(series, cell, named = series.some((one) => one.lateral_mps || one.speed_kph)) {
  const [markings, departures] = ["marking", "departure"].map((key) => [
    ...new Set(series.map((one) => one[key])),
  ]);
  const tile = (one) => {
    const { href, tone, text, under, now } = cell(one);
    const label = `${seriesName(one)}: ${[text, under].filter(Boolean).join(", ")}`;
    return h(
      href ? "a.cell" : "div.cell",
      { href, class: `${tone} ${now ? "now" : ""}`, "aria-label": label },
      named && h("small", seriesName(one)),
      h("b", text),
      under && h("small", under),
    );
  };
  if (named) return h("div.matrix.tiles", series.map(tile));
  const line = (marking) =>
    h(
      "tr",
      h("th", sentence(box.words.markings[marking])),
      departures.map((departure) => {
        const one = series.find((other) => sameSeries(other, { marking, departure }));
        return h("td", one && tile(one));
      }),
    );
  const heads = departures.map((side) => h("th", sentence(side)));
  return h("table.matrix", h("thead", h("tr", h("td"), heads)), h("tbody", markings.map(line)));
}

/** What speaks against a course's distances, if anything: {title, short, text, href}. */
export function lineFault(course) {
  const { marking, departure, line_check: check, stale } = course;
  const href = `#/${stale ? "survey" : "check"}/${marking}/${departure}`;
  if (check && !check.passed) {
    const text = `${courseName(course)} read ${amount("small", check.distance_m, true)}`;
    return { title: "Line check failed", short: "check failed", text, href };
  }
  const text = `${courseName(course)} was surveyed with an old tire position`;
  return stale && { title: "Survey is stale", short: "stale survey", text, href };
}

/** With its `course`, a tile also tells what that still lacks. */
export function scoreCell(one, course = null) {
  const tone = toneOf(one.result);
  const fault = course && lineFault(course);
  const score = one.needed > 1 && (one.counted ? `${one.passed} of ${one.counted} passed` : "none valid yet");
  if (one.result !== "incomplete")
    return {
      tone,
      text: `${tone === "good" ? "✓" : "✕"} ${one.result.toUpperCase()}`,
      under: course?.line_check?.passed === false ? `✕ ${fault.short}` : score,
    };
  const text = `${one.needed - one.counted} to go`;
  if (fault) return { tone: "bad", text, under: `✕ ${fault.short}` };
  const lacks = course && (!course.surveyed ? "not surveyed" : !course.line_check && "! no line check");
  return { tone, text, under: lacks || score };
}

/** This test's series, with the one whose key is `now` marked. */
export function scoreMatrix(now, named, series = box.test.series) {
  const cell = (one) => ({
    ...scoreCell(one, findCourse(one.marking, one.departure)),
    href: `#/runs/${one.marking}/${one.departure}`,
    now: one.key === now,
  });
  return series.length > 0 && matrix(series, cell, named);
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
