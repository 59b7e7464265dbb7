// Placing the sensors and learning each alert.

import { box, load, send, testPath } from "../box.js";
import { chart } from "../chart.js";
import { h } from "../dom.js";
import { digits, kindName, seriesName, warns } from "../format.js";
import { field, typed } from "../forms.js";
import {
  act,
  button,
  card,
  facts,
  fold,
  hint,
  note,
  pending,
  picker,
  progress,
  segments,
  tell,
  tick,
  warnings,
} from "../ui.js";
import { demoCard, formerSpeed, playAlert, realTime } from "./demo.js";
import { steeringCard } from "./keeping.js";
import { judgeWaiting, offerCard } from "./offer.js";

const QUIETEST_DB = -66;
const LOUDEST_DB = 20;

/** This phone's choices for the next recording. */
const choices = { channels: {}, skipped: { discrete: true }, run: null, mine: false };

const learned = (kind) => box.test.alerts.find((alert) => alert.kind === kind);
const channelsOf = (kind) =>
  choices.channels[kind] ?? learned(kind)?.channels ?? box.words.usual_channels[kind];
const kinds = () => Object.keys(box.words.kinds);
const wiring = () =>
  Object.fromEntries(
    kinds()
      .filter((kind) => !choices.skipped[kind])
      .map((kind) => [kind, channelsOf(kind)]),
  );

/** A light sensor is placed by its level, and the others by their swing. */
function meter(kind) {
  const levels = box.lost
    ? []
    : box.status.levels.filter((level) => channelsOf(kind).includes(level.channel));
  const steady = kind === "visual" || kind === "discrete";
  const volts = Math.max(
    ...levels.map((level) => (steady ? Math.abs(level.mean_v) : level.high_v - level.low_v)),
  );
  const share = steady ? volts / 5 : (20 * Math.log10(volts) - QUIETEST_DB) / (LOUDEST_DB - QUIETEST_DB);
  const clipped = levels.some((level) => level.clipped);
  const reading = volts < 1 ? `${digits(volts * 1000, 0)} mV` : `${digits(volts, 2)} V`;
  return h(
    "div.meter",
    h(
      "div.caption",
      h("b", kindName(kind)),
      h(
        "span",
        { class: clipped && "bad-text" },
        !levels.length
          ? "no signal"
          : clipped
            ? "✕ clipping: lower the gain"
            : `${reading} ${steady ? "level" : "swing"}`,
      ),
    ),
    h("div.track", h("div.level", { style: { width: `${Math.min(Math.max(share || 0, 0), 1) * 100}%` } })),
  );
}

function recorder() {
  const seconds = box.status.page.recorded_s;
  const longest = box.words.longest_recording_s;
  async function stop() {
    choices.mine = false;
    try {
      await send(testPath("/lesson/stop"), { wiring: wiring() });
    } finally {
      await formerSpeed();
    }
  }
  async function start() {
    await realTime();
    await send(testPath("/lesson/start"));
    choices.mine = true;
  }
  if (seconds > longest - 2 && choices.mine) act("stop", stop);
  return card(
    "Teach it while parked",
    Object.keys(wiring()).map(meter),
    seconds == null
      ? [
          button("Record", start, { kind: "main", id: "stop" }),
          hint("Keep quiet, tap Record, trigger the alert once, then stop."),
        ]
      : [
          button("Stop and look", stop, { kind: "danger", id: "stop" }),
          progress(
            Math.min(seconds / longest, 1),
            `Recording, ${digits(seconds, 0)} s: trigger the alert now`,
          ),
        ],
  );
}

function proposal(number, one, action) {
  const key = `lesson ${number} ${one.kind}`;
  const trace = {
    label: `${kindName(one.kind)} trace`,
    height: 100,
    filled: true,
    lines: [{}, {}],
    data: () => [one.time_s, one.low_v, one.high_v],
  };
  const spectrum = {
    label: `${kindName(one.kind)} spectrum`,
    height: 100,
    y: [-70, 5],
    data: () => [one.spectrum_hz, one.spectrum_db],
  };
  const marked = (value, text) => ({
    over: (brush) => value != null && brush.upright(value, "bad", [5, 4], text),
  });
  return h(
    "section.card",
    { key },
    h("h2", `${kindName(one.kind)}: ${one.problem ? "nothing learned" : "found"}`),
    one.time_s.length > 0 &&
      h(
        "div.panel",
        h("div.caption", "Volts against seconds"),
        chart(`${key} trace`, { ...trace, ...marked(one.onset_s, "onset") }),
      ),
    one.spectrum_hz.length > 0 &&
      h(
        "div.panel",
        h("div.caption", "Spectrum, dB against Hz"),
        chart(`${key} spectrum`, { ...spectrum, ...marked(one.frequency_hz, "center") }),
      ),
    one.problem
      ? note("warn", one.problem)
      : [
          facts([...one.found, ["Above the noise", `${digits(one.snr_db, 0)} dB`]]),
          warnings(one.notes),
          action,
        ],
  );
}

function lesson() {
  const number = box.overview.lesson;
  if (!number) return null;
  const entry = load("/lesson");
  if (entry.data?.number !== number) return pending(entry);
  const { proposals } = entry.data;
  async function accept(kind) {
    const last = proposals.filter((one) => !one.problem).length === 1;
    const waited = last && box.test.waiting_runs.length > 0;
    await send(testPath(`/alerts/${kind}/accept`), { lesson: number });
    if (waited) await judgeWaiting();
    tell(`${kindName(kind)} alert learned`);
  }
  const acceptButton = (kind) =>
    button(`Accept the ${box.words.kinds[kind]} alert`, () => accept(kind), { kind: "main" });
  const open = proposals.map((one) => proposal(number, one, acceptButton(one.kind)));
  return (
    open.length > 0 && [
      h(
        "h2",
        { key: `from ${number}`, mount: (title) => queueMicrotask(() => title.scrollIntoView()) },
        `From ${entry.data.source}`,
      ),
      open,
      button("Put these away", () => send("/lesson/dismiss")),
    ]
  );
}

function offerPlots() {
  const { offer } = box.overview;
  if (!offer?.found.length) return null;
  const entry = load("/offer");
  if (entry.data?.number !== offer.number) return pending(entry);
  return entry.data.proposals.map((one) => proposal(offer.number, one));
}

function usualWay() {
  if (!warns(box.test.procedure))
    return hint("This procedure needs no alert. One that is learned is measured, and decides nothing.");
  if (box.test.alerts.length || box.overview.offer) return null;
  return card(
    "Just drive",
    hint(
      "Place the sensors, and drive two departures, best over a painted line. ",
      "The box then offers the alerts that it found, and those runs count.",
    ),
    h("a.button", { href: "#/drive" }, "Go to the driver's screen"),
  );
}

function settings(alert) {
  const path = testPath(`/alerts/${alert.kind}`);
  const id = `${box.test.id}-${alert.kind}-delay`;
  const delay = String(Number((alert.delay_s * 1000).toFixed(3)));
  const frequency = alert.found.find(([label]) => label.startsWith("Cent"))?.[1];
  return h(
    "details.card",
    { key: alert.kind },
    h(
      "summary",
      h(
        "span.grow",
        `✓ ${kindName(alert.kind)} learned`,
        h("small", [frequency, `channel ${alert.channels.join(", ")}`].filter(Boolean).join(" · ")),
      ),
    ),
    h(
      "div.stack",
      facts(alert.found),
      field(id, "Sensor delay", {
        stored: delay,
        unit: "ms",
        pauseMs: 2500,
        inputmode: "decimal",
        help: "Taken off each onset. Sound needs 2.9 ms for each meter.",
        save: (text) => send(path, { delay_ms: text, directional: learned(alert.kind).directional }),
      }),
      ["audible", "haptic"].includes(alert.kind) &&
        tick(
          "It shows the direction",
          alert.directional,
          (directional) => send(path, { delay_ms: typed(id, delay), directional }),
          "Under some procedures it then counts by itself.",
        ),
      button("Forget this alert", () => send(`${path}/remove`), { id: path }),
    ),
  );
}

function fromRun() {
  const options = box.test.runs
    .map((one) => [one.run, `Run ${one.run}, ${seriesName(one).toLowerCase()}`])
    .reverse();
  const run = options.find(([number]) => number === choices.run)?.[0] ?? options[0]?.[0];
  return fold(
    "Learn from one run",
    hint("For other channels than the usual ones, or an alert that the box did not offer."),
    run && [
      picker("Run", options, run, (number) => (choices.run = number)),
      button("Learn from this run", () => send(testPath("/lesson/from-run"), { run, wiring: wiring() })),
    ],
  );
}

function wires() {
  const { channels } = box.overview;
  const { signals } = box.test;
  const numbers = channels.map((channel) => [channel, String(channel)]);
  const kind = (name) => {
    const own = channelsOf(name);
    const choose = (channel) => {
      const several = own.includes(channel)
        ? own.filter((one) => one !== channel)
        : [...own, channel].slice(-3).sort();
      choices.channels[name] = name === "haptic" ? several : [channel];
    };
    return [
      tick(
        `Look for ${box.words.kinds[name]}`,
        !choices.skipped[name],
        (on) => (choices.skipped[name] = !on),
      ),
      !choices.skipped[name] && segments(`${kindName(name)} channel`, numbers, own, choose),
    ];
  };
  const change = (part) => send(testPath("/signals"), { signals: { ...signals, ...part } });
  return fold(
    "Kinds and channels",
    kinds().map(kind),
    h("b", "PPS channel and edge"),
    segments("PPS channel", numbers, signals.pps, (pps) => change({ pps })),
    segments(
      "PPS edge",
      [
        ["falling", "Falling"],
        ["rising", "Rising"],
      ],
      signals.pps_edge,
      (pps_edge) => change({ pps_edge }),
    ),
  );
}

export function alerts() {
  return {
    title: "Learn the alerts",
    back: "steps",
    body: [
      usualWay(),
      steeringCard(),
      offerCard(false),
      offerPlots(),
      recorder(),
      demoCard(playAlert()),
      lesson(),
      box.test.alerts.map(settings),
      fromRun(),
      wires(),
    ],
  };
}
