// What an ISO-MME export still lacks, and the table of its keys.

import { box, send } from "../box.js";
import { h } from "../dom.js";
import { button, fileLink, fold, hint, note, tell, uploader } from "../ui.js";

const NO_OVERHANG =
  "The front overhang is not given, so the front center is taken to be above the front axle ›";

export function isoMme() {
  const job = box.status.page.export;
  const built = job?.what === "iso-mme" && job.test === box.test.id && job.state === "done";
  async function reset() {
    await send("/iso-mme/reset");
    tell("The shipped table is in use");
  }
  return [
    built && note(job.message.includes("Warning") ? "warn" : "good", job.message),
    fold(
      "About ISO-MME",
      hint(
        "The zip has a folder for each valid run. Its few further dimensions are on the vehicle's data sheet.",
      ),
      !("front_overhang_m" in box.test.details) &&
        h("a.plain", { href: "#/sheets/vehicle" }, note("warn", NO_OVERHANG)),
      fileLink("Download the table of keys", "/iso-mme.toml"),
      uploader("Upload an edited table", "/iso-mme.toml"),
      button("Go back to the shipped table", reset),
    ),
  ];
}
