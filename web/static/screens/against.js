// This test beside another rig's log of the same runs.

import { box, load, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { amount, count, digits, kindName, seriesName } from "../format.js";
import { badge, button, card, hint, note, pending, segments, table, uploader, warnings } from "../ui.js";

const UNITS = [
  ["", "As it says"],
  ["ft", "Feet"],
  ["m", "Meters"],
];

let unit = "";

const millimeters = (meters) => digits(1000 * meters, 1, true);

function agreement(rows) {
  const line = (one) => [
    { deciding: "Deciding", least: "Least" }[one.alert] ?? kindName(one.alert),
    one.pairs,
    millimeters(one.bias_m),
    one.limits_m?.map(millimeters).join(" to ") ?? "–",
  ];
  return card(
    "Ours minus theirs, mm",
    table(["Distance", "Runs", "Bias", "95 % limits"], rows.map(line)),
    h("img", {
      src: `/api${testPath("/against.svg")}?${box.overview.stamp}`,
      alt: "The differences against the distances",
      width: "100%",
    }),
  );
}

function verdicts({ pairs, differing, overall, their_overall: theirs }) {
  const line = (one) => {
    const both = one.distances.least ?? one.distances.deciding;
    const distances =
      both && [both.ours_m, both.theirs_m].map((m) => amount("fine", m, true)).join(" against ");
    return h(
      "li.item",
      h("b.number", one.run),
      h(
        "span.grow",
        h("b", seriesName(one)),
        h(
          "small",
          [`Their run ${one.their_run}: ${one.their_result}`, distances].filter(Boolean).join(" · "),
        ),
      ),
      badge(one.result),
    );
  };
  return card(
    "Verdicts",
    note(overall === theirs ? "none" : "warn", `Overall: ours ${overall}, theirs ${theirs}`),
    differing.length
      ? [
          note("warn", `They differ in ${differing.length} of ${count(pairs.length, "run")}`),
          h("ol.list", differing.map(line)),
        ]
      : note("good", `The same in all ${count(pairs.length, "paired run")}`),
  );
}

export function against() {
  const path = testPath("/against");
  const kept = load(path);
  const compared = kept.data?.compared;
  const unpaired = (whose, runs) => runs.length > 0 && ` Only ${whose}: ${runs.join(", ")}.`;
  return {
    title: "Beside another rig",
    back: "compare",
    body: [
      !kept.data && pending(kept),
      compared && [
        hint(
          `${compared.against}, paired by ${compared.paired_by}.`,
          unpaired("ours", compared.only_ours),
          unpaired("theirs", compared.only_theirs),
        ),
        compared.agreement.length > 0 && agreement(compared.agreement),
        verdicts(compared),
        warnings(compared.warnings),
      ],
      card(
        "The other rig's run log",
        hint(
          "CSV, XLSX or text pasted from a report. It stays with this test, and the report shows the result.",
        ),
        segments("Unit of its distances", UNITS, unit, (chosen) => (unit = chosen)),
        uploader(compared ? "Upload another" : "Upload the run log", path, { query: { unit }, kind: "main" }),
        compared && button("Remove it", () => send(`${path}/remove`)),
      ),
    ],
  };
}
