// The data sheets, the lab template and the instruments, saved as they are typed.

import { box, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { amount, count, dates, editable, prefs, unitOf } from "../format.js";
import { dialog, field, forgetTyped, typed } from "../forms.js";
import { button, card, entry, facts, hint, note, row, segments, sign, uploader, warnings } from "../ui.js";
import { IMAGES, sheetState } from "./pictures.js";

const FORWARD = ["vehicle", "conditions", "system", "lab", "wording", "report", "results"];
// Each save is an entry of the audit trail, so a paragraph waits for a longer pause.
const LONG_PAUSE_MS = 3000;
const INSTRUMENT = {
  type: "Type",
  output: "Output",
  range: "Range",
  accuracy: "Accuracy",
  model: "Make and model",
  serial: "Serial number",
  calibrated_by: "Calibrated by",
  calibrated: "Calibrated on",
  due: "Calibration due",
};

function input(one) {
  const { test } = box;
  const [path, units, value] = [testPath("/details"), prefs.units, test.details[one.key]];
  const save = (text) => send(path, { key: one.key, text, units });
  const flag = !one.required && "optional";
  if (one.type === "yes_no" || one.type === "choice") {
    const options =
      one.type === "choice"
        ? one.choices.map((word) => [word, word])
        : [
            ["yes", "Yes"],
            ["no", "No"],
          ];
    const chosen = typeof value === "boolean" ? (value ? "yes" : "no") : value;
    return h(
      "div.field",
      { key: one.key },
      h("span", one.label),
      segments(one.label, options, chosen, (word) => save(word === chosen ? "" : word)),
    );
  }
  const shared = { save, flag, help: one.hint, disabled: test.closed };
  if (!one.quantity) {
    const type = one.type === "date" ? "date" : null;
    const [id, stored, long] = [`${test.id}-${one.key}`, String(value ?? ""), one.type === "long_text"];
    const standard = one.standard && (sheetState().standard?.[one.key] ?? one.standard);
    return [
      field(id, one.label, {
        ...shared,
        stored,
        type,
        long,
        placeholder: standard || null,
        rows: long && standard ? 7 : null,
        pauseMs: long ? LONG_PAUSE_MS : undefined,
      }),
      long &&
        standard &&
        !typed(id, stored) &&
        button("Start from the standard text", () => save(standard), { id: `${id}-standard` }),
    ];
  }
  const number = {
    stored: editable(one.quantity, value),
    unit: unitOf(one.quantity).symbol,
    inputmode: "decimal",
    signed: one.bounds[0] < 0,
  };
  return field(`${test.id}-${one.key}-${units}`, one.label, { ...shared, ...number });
}

function logo() {
  const own = box.test.attachments.find((one) => one.section === "logo");
  return card(
    "Logo",
    own &&
      h("img.picture", {
        src: `/api${testPath(`/files/${own.file}`)}`,
        alt: "The lab's logo",
        key: own.file,
      }),
    row(
      uploader("Choose a logo", testPath("/logo"), { accept: IMAGES, most: box.words.picture_bytes }),
      own && button("Remove the logo", () => send(testPath("/logo/remove"))),
    ),
    hint("JPEG, PNG or HEIC. It goes on the cover."),
  );
}

/** A test keeps its own copy of the template, which an edit made in another test leaves behind. */
function templateState() {
  const differs = sheetState().template_differs ?? [];
  async function use() {
    await dialog({
      title: "Use the lab's template in this test?",
      text: `This replaces: ${differs.join(", ")}.`,
      confirm: "Use it",
      work: () => send(testPath("/template")),
    });
    forgetTyped(`${box.test.id}-`);
  }
  return (
    differs.length > 0 &&
    !box.test.closed && [
      note("warn", `The lab's template differs from this test's copy in ${count(differs.length, "field")}`),
      button("Use the lab's template", use),
    ]
  );
}

function about(first) {
  const { procedure } = box.test;
  if (first.template === "limits")
    return hint(
      `Fill in both once you have compared every limit of ${procedure.name} with the official text. `,
      procedure.caveat && `This then leaves the report's abstract and introduction: “${procedure.caveat}”`,
    );
  const names = (sheetState().placeholders ?? []).map((name) => `{${name}}`).join(", ");
  return (
    first.template === "procedure" &&
    hint(
      `For tests under ${procedure.name}. A blank one keeps the standard text. The report fills in ${names}.`,
    )
  );
}

function sheet(name) {
  const { test, words } = box;
  const fields = words.fields.filter((one) => one.sheet === name);
  const group = (title) => {
    const own = fields.filter((one) => one.group === title);
    const weight = own.find((one) => one.key.startsWith("weight_"));
    return card(
      title,
      about(own[0]),
      own.map(input),
      weight && facts([["Total", amount(weight.quantity, test.total_weight_kg)]]),
    );
  };
  const following = FORWARD[FORWARD.indexOf(name) + 1];
  return {
    title: words.sheets[name],
    back: "sheets",
    body: [
      fields.some((one) => one.template) && [
        hint("Enter this once: every new test starts with it."),
        h("div.stack", templateState()),
      ],
      [...new Set(fields.map((one) => one.group))].map(group),
      name === "lab" && logo(),
      h(
        "a.button",
        { href: following ? `#/sheets/${following}` : "#/instruments" },
        `On to ${following ? words.sheets[following] : "Instruments"} ›`,
      ),
      h("div.pinned", warnings(test.sheet_warnings)),
    ],
  };
}

export function sheets(name) {
  if (FORWARD.includes(name)) return sheet(name);
  const { test, words } = box;
  const line = (key) => {
    const own = words.fields.filter((one) => one.sheet === key);
    const blank = own.filter((one) => test.missing.includes(one.key)).length;
    const detail = blank
      ? `${count(blank, "field")} blank`
      : own.some((one) => one.required)
        ? "Filled in"
        : "Optional";
    return h("li", entry(`#/sheets/${key}`, sign(blank ? "none" : "good"), words.sheets[key], detail));
  };
  const pictures = (section, title, thing, missing = 0) => {
    const number = test.attachments.filter((one) => one.section === section).length;
    const detail = count(number, thing) + (missing ? `, ${missing} missing` : "");
    return h("li", entry(`#/pictures/${section}`, sign(number && !missing ? "good" : "none"), title, detail));
  };
  const dated = test.instruments.filter((one) => one.due).length;
  return {
    title: "Data sheets and photos",
    back: "steps",
    body: [
      warnings(test.sheet_warnings),
      h(
        "ul.list",
        FORWARD.map(line),
        h(
          "li",
          entry(
            "#/instruments",
            sign(dated ? "good" : "none"),
            "Instruments",
            `${dated} of ${test.instruments.length} with a calibration date`,
          ),
        ),
        pictures("photo", "Photographs", "photograph", sheetState().missing_photos?.length),
        pictures("manual", "Owner's manual", "page"),
      ),
      hint("Everything is saved as you type, and can wait until after the driving."),
    ],
  };
}

export function instruments() {
  const { test } = box;
  const prefix = `${test.id}-instrument-`;
  const one = (instrument, index) => {
    const path = testPath(`/instruments/${index}`);
    const input = ([key, label]) =>
      field(`${prefix}${index}-${key}`, label, {
        stored: instrument[key] ?? "",
        type: ["calibrated", "due"].includes(key) ? "date" : null,
        disabled: test.closed,
        save: (text) => send(path, { key, text }),
      });
    async function remove() {
      await dialog({
        title: "Remove this instrument?",
        text: instrument.type,
        confirm: "Remove",
        kind: "danger",
        work: () => send(`${path}/remove`),
      });
      forgetTyped(prefix);
    }
    const summary = h(
      "span.grow",
      instrument.type || "New instrument",
      h("small", instrument.due ? `Due ${dates([instrument.due])}` : "No calibration date"),
    );
    return h(
      "details.card",
      h("summary", summary),
      h("div.stack", Object.entries(INSTRUMENT).map(input), button("Remove", remove, { id: path })),
    );
  };
  return {
    title: "Instruments",
    back: "sheets",
    body: [
      test.instruments.map(one),
      button("Add an instrument", () => send(testPath("/instruments"))),
      h("div.pinned", warnings(test.sheet_warnings.filter((text) => text.startsWith("Calibration")))),
    ],
  };
}
