// The parts that screens are built from. A state always has a sign or a word as well as its color.

import { box, redraw, Refusal, send } from "./box.js";
import { h } from "./dom.js";
import { sentence, sentFiles } from "./format.js";

const SIGNS = { good: "✓", bad: "✕", warn: "!", none: "–" };
const TONES = {
  pass: "good",
  fail: "bad",
  invalid: "warn",
  ok: "good",
  failed: "bad",
  fault: "bad",
  warning: "warn",
};

export const toneOf = (state) => TONES[state] ?? "none";
export const sign = (tone, text = SIGNS[tone]) =>
  h("span.sign", { class: tone, "aria-hidden": "true" }, text);
export const badge = (state, text = state) =>
  h("span.badge", { class: toneOf(state) }, `${SIGNS[toneOf(state)]} ${text}`);
export const note = (tone, text) => h("p.note", { class: tone }, sign(tone), h("span", sentence(text)));
export const warnings = (texts) => texts.map((text) => note("warn", text));
export const card = (title, ...children) => h("section.card", title && h("h2", title), children);
export const hint = (...children) => h("p.hint", children);
export const row = (...children) => h("div.row", children);
export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.map((pair) => pair && [h("dt", pair[0]), h("dd", pair[1])]),
  );
export const fold = (title, ...children) => h("details.card", h("summary", title), h("div.stack", children));
export const fileLink = (label, path) => h("a.button", { href: `/api${path}`, download: true }, label);
export const pending = (entry) => (entry.error ? note("bad", entry.error) : hint("Loading…"));

export function progress(fraction, text) {
  return h("div.stack", { role: "status" }, h("progress", { max: 1, value: fraction }), hint(text));
}

export function entry(href, mark, title, detail, end) {
  return h(
    "a.entry",
    { href },
    mark,
    h("span.grow", h("b", title), detail && h("small", detail)),
    end,
    h("span.chevron", "›"),
  );
}

export function table(heads, rows) {
  const body = rows.map((cells) =>
    h(
      "tr",
      cells.map((cell) => h("td", cell)),
    ),
  );
  return h(
    "div.scroll",
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          heads.map((head) => h("th", head)),
        ),
      ),
      h("tbody", body),
    ),
  );
}

let toast = null;

/** A refusal stays until it is tapped, since a driver may not have been looking. */
export function tell(text, tone = "good") {
  const mine = (toast = text ? { text, tone } : null);
  if (tone === "good") setTimeout(() => toast === mine && tell(null, "none"), 3000);
  redraw();
}

export function toastView() {
  if (!toast) return null;
  const props = { class: toast.tone, role: "alert", onclick: () => tell(null, "none") };
  return h(
    "div.toast",
    props,
    sign(toast.tone),
    h("span.grow", sentence(toast.text)),
    toast.tone !== "good" && h("b", "Close"),
  );
}

export class Cancelled extends Error {}

const busy = new Map();

/** Run what a control does. `work` is given a function by which to say what it is waiting for. */
export async function act(id, work) {
  if (busy.has(id)) return;
  busy.set(id, null);
  tell(null, "none");
  try {
    await work((text) => busy.set(id, text));
  } catch (error) {
    if (error instanceof Refusal) tell(error.message, "bad");
    else if (!(error instanceof Cancelled)) throw error;
  } finally {
    busy.delete(id);
    redraw();
  }
}

export function button(label, work, { id = label, kind, disabled, name } = {}) {
  const props = {
    type: "button",
    class: kind,
    disabled: disabled || busy.has(id),
    "aria-busy": busy.has(id) && "true",
    "aria-label": name,
    onclick: () => act(id, work),
  };
  return h("button.button", props, busy.get(id) ?? label);
}

/** A button that measures the parked vehicle, and waits for it to settle. */
export function measure(label, path, options, then = () => {}) {
  return button(label, async (say) => then(await send(path, {}, () => say("Hold still…"))), options);
}

/** Sends each chosen file as it is. One that is too large is refused before it is sent. */
export function uploader(
  label,
  path,
  { accept, most = box.words.text_bytes, query = {}, kind, then, ...input } = {},
) {
  const id = `${label} ${path}`;
  async function upload(files, say) {
    for (const [index, file] of files.entries()) {
      sentFiles.add(file.name);
      if (file.size > most) {
        const sizes = `${(file.size / 1e6).toFixed(1)} MB, and the limit is ${most / 1e6} MB`;
        throw new Refusal(`${file.name}: it has ${sizes}: send a smaller one`);
      }
      say(files.length > 1 ? `Sending ${index + 1} of ${files.length}…` : "Sending…");
      const reply = await send(`${path}?${new URLSearchParams({ ...query, name: file.name })}`, file);
      if (reply.warnings?.length) tell(reply.warnings.map(sentence).join(". "), "warn");
      else if (then) then();
      else tell(`Took in ${file.name}`);
    }
  }
  const onchange = ({ target }) => {
    const files = [...target.files];
    act(id, (say) => upload(files, say)).then(() => (target.value = ""));
  };
  const picker = h("input.unseen", {
    type: "file",
    accept,
    onchange,
    disabled: busy.has(id),
    "aria-label": label,
    ...input,
  });
  return h(
    "label.button",
    { class: kind, "aria-busy": busy.has(id) && "true" },
    busy.get(id) ?? label,
    picker,
  );
}

/** One of a few, side by side. `options` are [value, label]; `chosen` may be a list. */
export function segments(label, options, chosen, choose) {
  const one = ([value, text]) =>
    h(
      "button",
      {
        type: "button",
        "aria-pressed": String([chosen].flat().includes(value)),
        onclick: () => act(`${label} ${value}`, () => choose(value)),
      },
      text,
    );
  return h("div.segments", { role: "group", "aria-label": label }, options.map(one));
}

export function tick(label, on, change, detail, role = "checkbox") {
  const props = {
    type: "button",
    role,
    "aria-checked": String(on),
    onclick: () => act(label, () => change(!on)),
  };
  return h(
    "button.tick",
    props,
    h("span.square", { "aria-hidden": "true" }, on && "✓"),
    h("span.grow", label, detail && h("small", detail)),
  );
}

export function picker(label, options, chosen, choose) {
  const onchange = ({ target }) => {
    const [value] = options[target.selectedIndex];
    act(label, () => choose(value));
  };
  const items = options.map(([value, text]) =>
    h("option", { value: String(value), key: String(value) }, text),
  );
  return h(
    "label.field",
    h("span", label),
    h("select", { value: String(chosen), onchange, "aria-label": label }, items),
  );
}
