// The open points: what must be confirmed, corrected or voided before the verdict is final.

import { box, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { count, inOurUnits } from "../format.js";
import { withReason } from "../forms.js";
import { button, card, hint, note, row } from "../ui.js";
import { judgeWaiting } from "./offer.js";
import { askToJudge, judging } from "./runs.js";

const link = (href, label) => h("a.button", { href }, label);
const firstRun = (point) => box.test.runs.find((one) => one.run === point.runs[0]);

function surveyLink(point) {
  const named = (one) => point.text.includes(`${one.marking} ${one.departure}`.replace("_", " "));
  const { marking, departure } = firstRun(point) ?? box.test.courses.find(named);
  return link(`#/survey/${marking}/${departure}`, "Survey again");
}

const KEEP = { label: "Keep them", reasons: ["INS mounted again", "Sensors moved", "Course laid out again"] };

/** By code: what to weigh, the reasons to tap when confirming, and the way to correct it. */
const KINDS = {
  marginal: {
    title: "Marginal run",
    advice: "Look at its plots. Confirm the result, correct the onset there, or void the run.",
    reasons: ["Looked at the plots: the result is right"],
    correct: (point) => link(`#/run/${point.runs[0]}`, `Look at run ${point.runs[0]}`),
  },
  outdated: {
    ...KEEP,
    title: "The setup has changed",
    advice: "If the earlier setup was wrong, judge again. If it was right on the day, keep the results.",
    correct: () => button("Judge again", () => askToJudge(box.test.unconfirmed)),
  },
  outdated_again: {
    ...KEEP,
    title: "Kept runs, and a further change",
    advice: "If that change corrects a mistake that these runs share, judge each again on its own page.",
    correct: (point) => link(`#/run/${point.runs[0]}`, `Look at run ${point.runs[0]}`),
  },
  stale_survey: {
    title: "Stale survey",
    advice: "Survey the course again. If the INS was moved, a passed line check closes this too.",
    reasons: ["The edge was measured another way"],
    correct: surveyLink,
  },
  no_line_check: {
    title: "No line check",
    advice: "A check made now says nothing of earlier runs. Vouch for them, or void them and drive again.",
    reasons: ["Checked, but not recorded", "Nothing was moved since the last check"],
  },
  stated: {
    title: "Stated, not measured",
    advice: "Confirm what you know to be so. Otherwise correct the setup file and analyze the log again.",
    reasons: ["Checked against the logger's configuration"],
  },
  hands_off: {
    title: "Hands off the wheel",
    label: "Attest",
    advice: "Attest it for the whole test. Void any run in which the driver steered back, on its own page.",
    reasons: ["The driver confirms it", "Seen on the cabin video"],
  },
  uncounted_failure: {
    title: "A failure that does not count",
    advice: "If the run was spoiled, void it. Otherwise confirm, and say why the verdict stands.",
    correct: (point) => link(`#/run/${point.runs[0]}`, `Look at run ${point.runs[0]}`),
  },
  failed_line_check: {
    title: "Failed line check",
    advice: "Correct the setup and judge these runs again, or void them.",
    reasons: ["The vehicle was parked off the line"],
    correct: (point) => {
      const { marking, departure } = firstRun(point);
      return link(`#/runs/${marking}/${departure}`, "See the runs");
    },
  },
};

function waitingCard(point) {
  const text = `${count(point.runs.length, "run")} came before any alert was learned`;
  return card("Runs that waited for the alerts", note("warn", text), button("Judge them", judgeWaiting));
}

export function pointCard(point, without = {}) {
  const waited = point.code === "outdated" && point.runs.every((run) => box.test.waiting_runs.includes(run));
  if (waited) return waitingCard(point);
  const kind = { title: "To be confirmed", label: "Confirm", ...KINDS[point.code], ...without };
  const { title, label, advice, reasons, correct } = kind;
  const { code, text } = point;
  const close = (heading, confirm, look, choices, path) => () =>
    withReason({
      title: heading,
      text: inOurUnits(text),
      choices,
      confirm,
      kind: look,
      work: ({ reason }) => send(path, { code, text, reason }),
    });
  const voidLabel = `Void ${point.runs.length > 1 ? count(point.runs.length, "run") : "the run"}`;
  return card(
    title,
    note("warn", inOurUnits(text)),
    advice && hint(advice),
    !box.test.closed && [
      correct?.(point),
      row(
        button(label, close(label, label, "main", reasons, testPath("/points/confirm")), { id: text }),
        point.runs.length > 0 &&
          button(voidLabel, close(voidLabel, "Void", "danger", [], testPath("/points/void")), {
            id: `void ${text}`,
          }),
      ),
    ],
  );
}

/** One line for other screens, which leads here. */
export function pointsLink() {
  const open = box.test.open_points.length;
  const text = `${count(open, "open point")}: the verdict is provisional, and the report a draft ›`;
  return open > 0 && h("a.plain", { href: "#/points" }, note("warn", text));
}

/** For a run's own page, where its plots are. */
export function marginalCard(run) {
  const point = box.test.open_points.find((one) => one.code === "marginal" && one.runs.includes(run));
  return point && pointCard(point, { correct: null, advice: null });
}

export function points() {
  const { open_points: open, closed } = box.test;
  return {
    title: "Open points",
    back: "runs",
    body: [
      judging(),
      open.length > 0
        ? hint(
            closed ? "Reopen the test to close these." : "Each way to close one goes into the audit trail.",
          )
        : note("good", "No point is open"),
      open.map((point) => pointCard(point)),
    ],
  };
}
