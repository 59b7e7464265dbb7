// Typing. What was typed stays on the screen, with what is wrong beside it, until the box has taken it.

import { redraw, Refusal } from "./box.js";
import { h } from "./dom.js";
import { sentence } from "./format.js";
import { button, Cancelled, hint, row } from "./ui.js";

const PAUSE_MS = 700;

/** By field id: {text, error, state}. */
const drafts = new Map();

export const typed = (id, stored = "") => drafts.get(id)?.text ?? stored;
export const type = (id, text) => drafts.set(id, { text }) && redraw();

export function forgetTyped(prefix) {
  for (const id of drafts.keys()) if (id.startsWith(prefix)) drafts.delete(id);
}

/** Submit the fields whose ids are `prefix` and a name. A refusal that names one is shown beside it. */
export async function submit(prefix, work) {
  try {
    const result = await work();
    forgetTyped(prefix);
    return result;
  } catch (error) {
    const input = error.field && document.getElementById(prefix + error.field);
    if (!input) throw error;
    drafts.set(input.id, { text: input.value, error: error.message });
    input.focus();
    throw new Cancelled();
  }
}

let saving = Promise.resolve();

/** Saves go one after another, so that an older text never lands on a newer one. */
function flush(id) {
  const draft = drafts.get(id);
  if (draft?.state !== "waiting") return;
  draft.state = "saving";
  saving = saving.then(async () => {
    try {
      await draft.save(draft.text);
      Object.assign(draft, { state: "saved", error: null });
      if (document.activeElement?.id !== id) leave(id);
    } catch (error) {
      const again = !(error instanceof Refusal) || error.status === 0;
      const why = error instanceof Cancelled ? "it needs the PIN" : error.message;
      Object.assign(draft, { state: again ? "waiting" : "refused", error: `not saved: ${why}` });
    }
    redraw();
  });
}

function leave(id) {
  if (drafts.get(id)?.state === "saved") drafts.delete(id);
  else flush(id);
}

export const flushAll = () => [...drafts.keys()].forEach(flush);
export const hasUnsaved = () =>
  [...drafts.values()].some((draft) => ["waiting", "saving"].includes(draft.state));

/** With `save` it is saved as you type; without, it waits for `submit`. */
export function field(
  id,
  label,
  { stored = "", save, changed, unit, help, long, flag, signed, pauseMs = PAUSE_MS, ...input } = {},
) {
  const draft = drafts.get(id);
  const change = (text) => {
    const mine = { text, save, state: save && "waiting" };
    drafts.set(id, mine);
    changed?.(text);
    if (save) setTimeout(() => drafts.get(id) === mine && flush(id), pauseMs);
    redraw();
  };
  const value = typed(id, stored);
  const props = {
    id,
    value,
    autocomplete: "off",
    oninput: (event) => change(event.target.value),
    onblur: () => leave(id),
    "aria-invalid": draft?.error && "true",
    "aria-describedby": draft?.error && `${id}-error`,
    ...input,
  };
  // The decimal keypads of some phones have no minus.
  const flip = () => change(value.startsWith("-") ? value.slice(1) : `-${value}`);
  return h(
    "div.field",
    { key: id },
    h(
      "div.caption",
      h("label", { for: id }, label),
      draft?.state === "saved" ? h("i.saved", "✓ saved") : flag && h("i", flag),
    ),
    h(
      "div.input",
      signed && h("button.flip", { type: "button", onclick: flip, "aria-label": "Change the sign" }, "±"),
      h(long ? "textarea" : "input", props),
      unit && h("span.unit", unit),
    ),
    draft?.error
      ? h("p.error", { id: `${id}-error`, role: "alert" }, `✕ ${sentence(draft.error)}`)
      : help && hint(help),
  );
}

const dialogs = [];

/** Resolves with what `work` gives, once it has worked. `work` gets the typed texts by field name. */
export function dialog({ title, text, fields = [], choices = [], extra, confirm, kind = "main", work }) {
  return new Promise((resolve, reject) => {
    const prefix = `dialog-${title.replace(/\W/g, "")}-`;
    const one = { prefix, title, text, fields, choices, extra, confirm, kind };
    const close = (settle) => {
      if (dialogs.includes(one)) dialogs.splice(dialogs.indexOf(one), 1);
      forgetTyped(prefix);
      settle();
      redraw();
    };
    one.cancel = () => close(() => reject(new Cancelled()));
    one.accept = async () => {
      const values = Object.fromEntries(
        fields.map(({ name, stored }) => [name, typed(prefix + name, stored)]),
      );
      one.error = null;
      try {
        const result = await submit(prefix, () => work(values));
        close(() => resolve(result));
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        one.error = error.message;
      }
    };
    dialogs.push(one);
    redraw();
  });
}

/** A change that goes into the audit trail. `choices` are reasons to tap in place of typing. */
export function withReason({ fields = [], ...rest }) {
  return dialog({ ...rest, fields: [...fields, { name: "reason", label: "Reason" }] });
}

export function dialogViews() {
  return dialogs.map((one) => {
    const confirm = button(one.confirm, one.accept, { id: one.prefix, kind: one.kind });
    const onkeydown = (event) => {
      if (event.key !== "Enter" || event.target.tagName !== "INPUT") return;
      event.preventDefault();
      confirm.props.onclick();
    };
    const pick = (text) => (event) => {
      type(`${one.prefix}reason`, text);
      // From the keyboard, a second Enter then confirms. After a tap, no keypad is to come up.
      if (event.detail === 0) document.getElementById(`${one.prefix}reason`).focus();
    };
    const choice = (text) => h("button.chip", { type: "button", onclick: pick(text) }, text);
    return h(
      "dialog",
      {
        key: one.prefix,
        "aria-label": one.title,
        mount: (element) => element.showModal(),
        oncancel: one.cancel,
        onkeydown,
      },
      h(
        "div.stack",
        h("h2", one.title),
        one.text && h("p", one.text),
        one.choices.length > 0 && h("div.chips", one.choices.map(choice)),
        one.fields.map(({ name, label, ...rest }) => field(one.prefix + name, label, rest)),
        one.extra?.(),
        one.error && h("p.error", { role: "alert" }, `✕ ${sentence(one.error)}`),
        row(h("button.button", { type: "button", onclick: one.cancel }, "Cancel"), confirm),
      ),
    );
  });
}
