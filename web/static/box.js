// What this phone knows of the box, and the only place that talks to it.

const POLL_MS = 200;
const JUDGING_POLL_MS = 80;
const PATIENCE_MS = 2000;
const LATE_MS = 1000;
const SETTLING_MS = 10000;

export const box = {
  status: null,
  overview: null,
  words: null,
  token: null,
  lost: false,
  /** The status on show is old, though the box may yet answer. */
  late: false,
  get test() {
    return this.overview?.test ?? null;
  },
};

/** Set by the shell. */
export const hooks = { draw() {}, async signIn() {}, found() {} };

let drawing = false;
export function redraw() {
  if (drawing) return;
  drawing = true;
  queueMicrotask(() => {
    drawing = false;
    hooks.draw();
  });
}

export class Refusal extends Error {
  constructor(text, field, status) {
    super(text);
    Object.assign(this, { field, status });
  }
}

async function ask(path, options = {}, patienceMs = 200000) {
  const control = new AbortController();
  const timer = setTimeout(() => control.abort(), patienceMs);
  let response, body;
  try {
    response = await fetch(`/api${path}`, { ...options, signal: control.signal });
    body = await response.json();
  } catch {
    throw new Refusal("the box did not answer: check that this phone is on its Wi-Fi", null, 0);
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok) throw new Refusal(body.error, body.field, response.status);
  return body;
}

export function post(path, body) {
  const type = body instanceof Blob ? "application/octet-stream" : "application/json";
  return ask(path, {
    method: "POST",
    headers: { "Content-Type": type, "X-CSRF-Token": box.token ?? "" },
    body: body instanceof Blob ? body : JSON.stringify(body),
  });
}

/** Make a change: with the PIN asked for if need be, and tried again while the box says "not yet". */
export async function send(path, body = {}, onWait = () => {}) {
  if (!box.token) await hooks.signIn();
  const until = performance.now() + SETTLING_MS;
  let reply = await post(path, body).catch(async (error) => {
    if (error.status !== 401 && error.status !== 403) throw error;
    box.token = (await ask("/session")).token;
    if (!box.token) await hooks.signIn();
    return post(path, body);
  });
  while (reply.wait) {
    if (performance.now() > until) throw new Refusal(reply.wait);
    onWait(reply.wait);
    await pause(300);
    reply = await post(path, body);
  }
  await refresh().catch(() => {});
  return reply;
}

export const testPath = (rest) => `/tests/${box.test.id}${rest}`;
export const seriesPath = (series, rest) => testPath(`/series/${series.marking}/${series.departure}${rest}`);
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const loaded = new Map();

/** {data, error, version} of a GET: fetched when first drawn, and again when `version` changes. */
export function load(path, version = box.overview.stamp) {
  const entry = loaded.get(path) ?? {};
  loaded.set(path, Object.assign(entry, { wanted: true }));
  if (entry.asked !== version && !entry.busy && !box.lost) {
    Object.assign(entry, { asked: version, busy: true });
    ask(path)
      .then(
        (data) => Object.assign(entry, { data, version, error: null }),
        (error) => Object.assign(entry, { error: error.message, asked: error.status ? version : undefined }),
      )
      .then(async () => {
        if (entry.asked === undefined) await pause(1000);
        entry.busy = false;
        redraw();
      });
  }
  return entry;
}

/** Draws a new screen, and forgets what only the old one had loaded. */
export function drawAfresh() {
  for (const entry of loaded.values()) entry.wanted = false;
  hooks.draw();
  for (const [path, entry] of loaded) if (!entry.wanted) loaded.delete(path);
}

/** A version for `load` that changes every so often. */
export const every = (seconds) => Math.floor(performance.now() / 1000 / seconds);

let asked = 0;
let shown = 0;
let lateTimer;

/** The status is shown together with the log that it names, so "idle" never appears over an old verdict. */
async function refresh() {
  const turn = ++asked;
  const status = await ask("/status", {}, PATIENCE_MS);
  const changed = status.page.stamp !== box.overview?.stamp;
  const overview = changed ? await ask("/overview", {}, 3 * PATIENCE_MS) : box.overview;
  if (turn < shown) return;
  if (box.status && box.status.software !== status.software) location.reload();
  shown = turn;
  Object.assign(box, { status, overview, late: false });
  clearTimeout(lateTimer);
  lateTimer = setTimeout(() => ((box.late = true), redraw()), LATE_MS);
}

export async function poll() {
  let heard = performance.now();
  for (;;) {
    const began = performance.now();
    try {
      if (!box.words || box.lost) {
        box.token = (await ask("/session", {}, PATIENCE_MS)).token;
        box.words ??= await ask("/vocabulary", {}, 5 * PATIENCE_MS);
      }
      await refresh();
      heard = performance.now();
      if (box.lost) hooks.found();
      box.lost = false;
    } catch {
      box.lost = performance.now() - heard > 1000;
    }
    redraw();
    const periodMs =
      box.lost || document.hidden ? 1000 : box.status?.phase === "judging" ? JUDGING_POLL_MS : POLL_MS;
    await pause(Math.max(20, periodMs - (performance.now() - began)));
  }
}
