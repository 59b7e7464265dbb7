// Freeing space on the card: export a test to a stick, then remove it. The box keeps running.

import { box, every, load, send } from "../box.js";
import { bytes, count, dates } from "../format.js";
import { dialog } from "../forms.js";
import { button, card, hint, note, pending, progress, row } from "../ui.js";
import { problems } from "./steps.js";
import { testName } from "./tests.js";

function holding({ test, bytes: size, exported }, stick) {
  const job = box.status.page.export;
  const mine = job?.what === "usb" && job.test === test.id;
  const current = test.id === box.test.id;
  const remove = () =>
    dialog({
      title: `Remove ${testName(test)}?`,
      text: exported
        ? "It is on a stick just as it stands. Keep that copy safe."
        : "The box knows of no copy of it as it stands. Its runs and raw data will be gone for good.",
      fields: exported ? [] : [{ name: "typed_id", label: `Type ${test.id} to remove it` }],
      confirm: "Remove",
      kind: "danger",
      work: (typed) => send(`/tests/${test.id}/remove`, typed),
    });
  return card(
    testName(test),
    hint([test.id, count(test.runs, "run"), dates(test.dates), bytes(size)].filter(Boolean).join(" · ")),
    exported ? note("good", "Exported to a stick") : note("none", "Not exported to a stick as it stands"),
    mine && job.state === "running" && progress(job.fraction, job.message),
    mine && job.state !== "running" && note(job.state === "failed" ? "bad" : "none", job.message),
    row(
      button("Export", () => send(`/tests/${test.id}/usb`, { stick: stick.name }), {
        id: `export ${test.id}`,
        name: `Export ${test.id}`,
        disabled: !stick || job?.state === "running",
      }),
      button(current ? "In use" : "Remove", remove, {
        id: `remove ${test.id}`,
        name: `Remove ${test.id}`,
        disabled: current,
      }),
    ),
  );
}

export function space() {
  const held = load("/space");
  const stick = load("/sticks", every(2)).data?.find((one) => one.writable);
  return {
    title: "Free some space",
    back: "more",
    body: [
      problems(["test"]),
      hint(
        `${bytes(box.status.free_bytes)} free. `,
        stick
          ? `Export a test to ${stick.name}, then remove it.`
          : "Plug in a USB stick to export a test first.",
      ),
      held.data ? held.data.map((one) => holding(one, stick)) : pending(held),
    ],
  };
}
