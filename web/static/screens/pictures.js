// Photographs, and pages of the owner's manual.

import { box, load, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { dialog, field } from "../forms.js";
import { button, card, hint, picker, row, tell, uploader } from "../ui.js";

export const IMAGES = "image/jpeg,image/png,image/heic,image/heif,.heic,.heif";

let subject = null;

/** What the box works out about the forms: empty until it has answered. */
export const sheetState = () => load(testPath("/sheets")).data ?? {};

function picture({ section, file, caption }) {
  const path = testPath(`/pictures/${section}/${file}`);
  const remove = () =>
    dialog({
      title: "Remove this picture?",
      text: caption,
      confirm: "Remove",
      kind: "danger",
      work: () => send(`${path}/remove`),
    });
  return h(
    "section.card",
    { key: file },
    h("img.picture", { src: `/api${testPath(`/files/${file}`)}`, alt: caption, loading: "lazy" }),
    field(`${box.test.id}-${section}-${file}`, "Caption", {
      stored: caption,
      save: (text) => send(path, { text }),
    }),
    button("Remove", remove, { id: path }),
  );
}

export function pictures(which) {
  const { test, words } = box;
  const section = which === "manual" ? "manual" : "photo";
  const own = test.attachments.filter((one) => one.section === section);
  const taken = (text) => own.some((one) => one.caption === text);
  const missing = sheetState().missing_photos ?? words.captions;
  const caption =
    section === "manual" ? "Owner's manual" : (subject ?? missing.find((text) => !taken(text)) ?? "");
  const subjects = [
    ...words.captions.map((text) => [text, `${taken(text) ? "✓ " : ""}${text}`]),
    ["", "Something else"],
  ];
  const then = () => {
    subject = null;
    tell("Added to the report");
  };
  const shared = { most: words.picture_bytes, query: { caption }, then };
  const path = testPath(`/pictures/${section}`);
  return {
    title: section === "photo" ? "Photographs" : "Owner's manual",
    back: "sheets",
    body: [
      card(
        null,
        section === "photo"
          ? picker("Subject", subjects, caption, (text) => (subject = text))
          : h("p", "Add the pages about the lane departure warning."),
        row(
          uploader("Take a photo", path, {
            ...shared,
            accept: "image/*",
            capture: "environment",
            kind: "main",
          }),
          uploader("Choose files", path, {
            ...shared,
            accept: section === "manual" ? `${IMAGES},application/pdf` : IMAGES,
            multiple: true,
          }),
        ),
        section === "photo" && missing.length > 0 && hint(`Still missing: ${missing.join("; ")}.`),
        hint(section === "photo" ? "JPEG, PNG or HEIC. " : "JPEG, PNG, HEIC or PDF. ", words.picture_limits),
      ),
      own.map(picture).reverse(),
    ],
  };
}
