// Finishing: what is still open, the downloads, and USB sticks.

import { box, every, load, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { bytes, count } from "../format.js";
import { button, card, fileLink, hint, note, progress, row, tell, tick, warnings } from "../ui.js";
import { sheetState } from "./pictures.js";
import { isoMme } from "./iso.js";
import { pointsLink } from "./points.js";
import { overall } from "./runs.js";
import { caveat, closeButton } from "./tests.js";

const FILES = { pdf: "PDF", docx: "Word", bundle: "Bundle", "iso-mme": "ISO-MME" };

let invalidPlots = false;

function jobView(usb) {
  const job = box.status.page.export;
  if (!job || (job.what === "usb") !== usb || (job.test !== box.test.id && job.state !== "running"))
    return null;
  if (job.state === "running") return progress(job.fraction, job.message);
  if (job.state === "failed") return note("bad", job.message);
  return usb
    ? note("good", job.message)
    : h(
        "div.stack.built",
        fileLink(`Save the ${FILES[job.what]} file`, "/download"),
        hint("It holds the test as it was when it was built."),
      );
}

function attestations() {
  const { test } = box;
  const one = ({ code, text }) =>
    tick(
      text,
      test.attested.includes(code),
      (attested) => send(testPath("/attest"), { code, attested }),
      "Not measured",
    );
  const items = sheetState().attestations ?? test.procedure.attest;
  return (
    items.length > 0 &&
    card(
      "Conditions to attest",
      hint("The box cannot measure these. Tick only those that you vouch for."),
      items.map(one),
    )
  );
}

function sticks(running) {
  const found = load("/sticks", every(2)).data ?? [];
  async function eject(stick) {
    await send("/sticks/eject", { stick });
    tell(`It is safe to pull ${stick}`, "none");
  }
  const stick = ({ name, free_bytes: free, writable }) =>
    h(
      "div.stack",
      { key: name },
      h("div.caption", h("b", name), h("span", writable ? `${bytes(free)} free` : "✕ read-only")),
      row(
        button("Export", () => send(testPath("/usb"), { stick: name }), {
          id: `export ${name}`,
          kind: "main",
          disabled: running || !writable,
        }),
        button("Eject", () => eject(name), { id: `eject ${name}`, disabled: running }),
      ),
    );
  return card(
    "USB stick",
    found.length ? found.map(stick) : hint("No stick is plugged into the box."),
    jobView(true),
    tick("Export whenever a stick goes in", box.overview.auto_export, (on) => send("/sticks/auto", { on })),
  );
}

export function report() {
  const { test, status } = box;
  const running = status.page.export?.state === "running";
  const build = ([what, label]) =>
    button(label, () => send(testPath("/download"), { what, invalid_plots: invalidPlots }), {
      disabled: running,
    });
  const open = (href, text) => h("a.plain", { href }, note("warn", text));
  return {
    body: [
      overall(test),
      pointsLink(),
      warnings(test.sheet_warnings),
      test.missing.length > 0 &&
        open("#/sheets", `${count(test.missing.length, "field")} would be blank in the report`),
      attestations(),
      card(
        "Build a file for this phone",
        [0, 2].map((first) =>
          row(
            Object.entries(FILES)
              .slice(first, first + 2)
              .map(build),
          ),
        ),
        jobView(false),
        tick("Plot invalid runs too", invalidPlots, (on) => (invalidPlots = on)),
        hint("The bundle is one zip with the report, the run log and the raw data."),
        !box.overview.writes_mdf4 &&
          hint(
            "This box writes time histories as CSV and MAT, not MDF4. ",
            "For MDF4, import the bundle on a laptop with the mdf extra and export it there.",
          ),
      ),
      isoMme(),
      sticks(running),
      closeButton(test.overall !== "incomplete" && "main"),
      !(test.details.limits_checked_by && test.details.limits_checked_on) && caveat(test.procedure),
    ],
  };
}
