// A run's panels, zoomed together. Every envelope comes from the run's checks or its procedure.

import { redraw } from "./box.js";
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { alertName, amount, digits, sentence, unitOf, warns } from "./format.js";
import { envelope, padded, valueAt, zoomer } from "./plotting.js";
import { hint } from "./ui.js";

const CAR_LENGTH_M = 4.6;
const CAR_EVERY_S = 2;
const DASH = [5, 4];
const KIND_COLORS = { audible: "trace", haptic: "second", visual: "third", discrete: "good" };

/** `kinds` are the alerts whose signals are drawn, and `view.kind` is the one whose onset is marked. */
export function timeHistory(plots, run, procedure, view, version, kinds) {
  const times = plots.time_s;
  const since = (gps) => (gps == null ? null : gps - plots.zero_gps_s);
  const gestures = zoomer(
    view,
    [times[0], times.at(-1)],
    [Math.max(times[0], (since(run.events.start) ?? -Infinity) - 1), times.at(-1)],
  );
  const { span } = gestures;
  const alert = run.alerts[view.kind];
  const { keeping } = run;
  const turn = since(run.intervention?.gps_s);
  const farthest = since(run.events.farthest);
  const onset = since(alert?.used?.gps_s) ?? (keeping ? turn : null);
  const signals = kinds.filter((kind) => plots.warnings[kind] && alertName(run, kind) !== "steering");
  const moment = view.picked ?? onset ?? since(run.events.alert ?? run.events.end) ?? 0;
  const shared = { ...gestures, x: span, state: `${span} ${view.picked} ${view.kind} ${run.changes.length}` };
  const key = `${run.run} ${version}`;

  function events(brush, labeled) {
    const mark = (time, name, text, row) =>
      time != null && brush.upright(time, name, DASH, labeled ? text : "", row);
    for (const name of ["gate", "end"]) mark(since(run.events[name]), "soft", name);
    if (keeping) mark(since(run.events.release), "soft", "arc ends", 1);
    mark(turn, "second", "intervention", 2);
    if (onset !== turn) mark(onset, "ink", "");
    if (view.picked != null) brush.upright(view.picked, "accent");
  }

  function panel(title, readout, plot) {
    return h("div.panel", h("div.caption", h("b", title), readout), plot);
  }

  function limitsOf(code) {
    const checks = run.checks.filter((one) => one.code === code && one.to_gps_s != null);
    return checks.map((one) => ({
      ...one,
      from: since(one.from_gps_s),
      to: since(one.to_gps_s),
      good: one.state === "ok",
    }));
  }

  function measured(title, quantity, values, limits, { second, reference, labeled, dot, height } = {}) {
    const { size, symbol } = unitOf(quantity);
    const scale = (value) => (value == null ? null : value / size);
    const scaled = limits.map((one) => ({
      ...one,
      low: scale(one.low),
      high: scale(one.high),
      value: scale(one.value),
    }));
    const line = values.map(scale);
    const inSpan = (_, index) => times[index] >= span[0] - 0.02 && times[index] <= span[1] + 0.02;
    const seen = line.filter(inSpan);
    const spec = {
      ...shared,
      label: title,
      height,
      y: padded([...seen, ...scaled.flatMap((one) => [one.low, one.high])]),
      data: () => [times, line, ...(second ? [second.map(scale)] : [])],
      lines: [{}, ...(second ? [{ name: "second", dash: [6, 6] }] : [])],
      under(brush) {
        for (const limit of scaled) envelope(brush, limit, times, line);
        if (reference) brush.level(0, "ink", DASH);
      },
      over(brush) {
        events(brush, labeled);
        if (dot) brush.mark([dot.at, scale(dot.value)], dot.good);
        for (const one of scaled)
          if (one.from === one.to && one.value != null) brush.mark([one.to, one.value], one.good);
      },
    };
    const failed = view.picked == null && limits.find((one) => !one.good && !one.dotted);
    const readout = failed
      ? h(
          "b.bad-text",
          failed.value == null ? "✕ No Wng" : `✕ NG ${amount(quantity, failed.value, reference)}`,
        )
      : dot && view.picked == null
        ? h(
            dot.good ? "span" : "b.bad-text",
            `${dot.good ? "" : "✕ "}${dot.label} ${amount(quantity, dot.shown ?? dot.value, reference)}`,
          )
        : h("span", amount(quantity, valueAt(times, values, moment), reference));
    return panel(`${title}, ${symbol}`, readout, chart(`${key} ${title}`, spec));
  }

  function warningSignal() {
    const alone = signals.length === 1;
    const color = (kind) => (alone ? "trace" : KIND_COLORS[kind]);
    const began = (kind) => since(run.alerts[kind].used?.gps_s);
    const spec = {
      ...shared,
      label: "Warning signal",
      data: () => [span, [null, null]],
      y: [-0.1, 1.25],
      over(brush) {
        // A vibration's trace is solid, and would hide the others.
        for (const kind of [...signals].sort((a, b) => (b === "haptic") - (a === "haptic"))) {
          const { time_s: instants, values, threshold } = plots.warnings[kind];
          brush.line(
            instants.map((time, index) => [time, values[index]]),
            color(kind),
            [],
            1.5,
          );
          if (threshold != null) brush.level(threshold, "ink", DASH);
          if (!alone && began(kind) != null) brush.upright(began(kind), color(kind), DASH);
        }
        events(brush, true);
      },
    };
    const absent = (kind) => ({ none: "✕ No Wng", sensor_fault: "! Sensor fault" })[run.alerts[kind].state];
    const name = (kind) => sentence(alertName(run, kind));
    const legend = (kind) =>
      h("b.key", { class: color(kind) }, `${name(kind)} ${absent(kind) ?? `${digits(began(kind), 3)} s`}`);
    const plot = chart(`${key} ${signals}`, spec);
    if (!alone) return panel("Alerts", h("span", signals.map(legend)), plot);
    const [kind] = signals;
    const readout = absent(kind)
      ? h("b.bad-text", absent(kind))
      : h(
          "span",
          view.picked == null ? `onset ${digits(began(kind), 3)} s` : `at ${digits(view.picked, 3)} s`,
        );
    return panel(`${name(kind)} signal`, readout, plot);
  }

  function distanceLimit() {
    if (!warns(procedure)) return [];
    const { earliest_m: high, latest_m: low } = procedure.warning;
    const at = since(alert?.used?.gps_s ?? run.events.alert ?? run.events.end);
    const value = alert?.used?.distance_m;
    const good =
      value == null ? !run.reasons.includes("no_warning") : value >= low && value <= (high ?? Infinity);
    return at == null ? [] : [{ low, high, from: at, to: at, value, good }];
  }

  function keepingPanels() {
    const limits = procedure.keeping;
    const floor = (low, from, to, code) => ({
      low,
      from,
      to,
      good: !run.reasons.includes(code),
      dotted: true,
    });
    const least = floor(limits.least_m, 0, Math.max(farthest, since(run.events.end)), "crossed");
    const { least_distance_m: leastM, return_velocity_mps: back, rebound_m: reboundM } = keeping;
    const panels = [
      measured("Distance", "distance", plots.distance_m, [least, ...distanceLimit()], {
        second: plots.rear_m ?? plots.rt_range_m,
        reference: true,
        labeled: true,
        height: 190,
        dot: { label: "least", at: farthest, value: leastM, good: least.good },
      }),
      measured("Lateral velocity", "lateral", plots.lateral_mps, limitsOf("lateral_velocity"), {
        dot: back != null && {
          label: "return",
          at: farthest + limits.after_s,
          value: -back,
          shown: back,
          good: true,
        },
      }),
    ];
    if (!plots.opposite_m) return panels;
    const watched = floor(limits.rebound_m, farthest, farthest + limits.rebound_s, "rebound");
    const off = times.map((time, index) =>
      time >= watched.from && time <= watched.to ? Math.abs(plots.opposite_m[index] - reboundM) : Infinity,
    );
    const dot = {
      label: "rebound",
      at: times[off.indexOf(Math.min(...off))],
      value: reboundM,
      good: watched.good,
    };
    const held = limits.rebound_m == null ? [] : [watched];
    return [
      ...panels,
      measured("To the opposite edge", "distance", plots.opposite_m, held, { reference: true, dot }),
    ];
  }

  // Seen from above, driving to the right: a left departure's line is above its lane.
  function birdsEye() {
    const { size, symbol } = unitOf("far");
    const side = run.departure === "left" ? -1 : 1;
    const place = (time) => [valueAt(times, plots.past_gate_m, time), valueAt(times, plots.distance_m, time)];
    const shown = ([along, inside]) => [along / size, (side * inside) / size];
    const x = span.map((time) => place(time)[0] / size);
    const car = (brush, time, name) => {
      const [along, inside] = place(time);
      const corners = [
        [0, 0],
        [-1, 0],
        [-1, 1],
        [0, 1],
        [0, 0],
      ].map(([back, across]) => shown([along + 0.9 + back * CAR_LENGTH_M, inside + across * plots.width_m]));
      brush.area(corners, name);
      brush.line(corners);
    };
    const spec = {
      ...shared,
      label: "Bird's-eye view",
      x: [x[0], Math.max(x[1], x[0] + 0.1)],
      y: [-1.6, 4.6].map((inside) => (side * inside) / size).sort((a, b) => a - b),
      data: () => [x, [null, null]],
      over(brush) {
        brush.line(
          x.map((along) => [along, 0]),
          "ink",
          [],
          3,
        );
        brush.line(
          times.map((_, index) => shown([plots.past_gate_m[index], plots.distance_m[index]])),
          "trace",
        );
        for (
          let time = Math.ceil(times[0] / CAR_EVERY_S) * CAR_EVERY_S;
          time < times.at(-1);
          time += CAR_EVERY_S
        )
          car(brush, time, "car");
        if (onset != null) car(brush, onset, "car-at-alert");
      },
    };
    const fix = run.checks.find((one) => one.code === "gps_fix");
    const readout =
      fix &&
      h(
        "b",
        { class: fix.state === "ok" ? "good-text" : "bad-text" },
        `${fix.state === "ok" ? "✓" : "✕"} ${fix.detail}`,
      );
    return panel(`From above, ${symbol}`, readout, chart(`${key} above`, spec));
  }

  const width = span[1] - span[0];
  const event = keeping && !alert ? "turn" : "alert";
  const speed = measured("Speed", "speed", plots.speed_mps, limitsOf("speed"), {
    labeled: !keeping && !signals.length,
  });
  const yaw = measured("Yaw rate", "yaw", plots.yaw_rate_dps, limitsOf("yaw_rate"));
  const tool = (label, name, onclick) => h("button", { type: "button", "aria-label": name, onclick }, label);
  return [
    h(
      "div.segments.tools",
      tool("−", "Zoom out", () => gestures.zoom(2, 0.5)),
      tool("+", "Zoom in", () => gestures.around(moment, width / 2)),
      tool(sentence(event), `Zoom to the ${event}`, () => gestures.around(onset ?? moment, 1)),
      tool("All", "Show the whole run", () => (Object.assign(view, { span: null, picked: null }), redraw())),
    ),
    h(
      "div.panels",
      signals.length > 0 && warningSignal(),
      keeping
        ? [keepingPanels(), yaw, speed]
        : [
            speed,
            yaw,
            measured("Distance", "distance", plots.distance_m, distanceLimit(), {
              second: plots.rt_range_m,
              reference: true,
            }),
            measured("Lateral velocity", "lateral", plots.lateral_mps, limitsOf("lateral_velocity")),
          ],
      birdsEye(),
    ),
    hint(
      `Values at ${digits(moment, 3)} s after the gate. Tap to read another instant, drag to move, pinch to zoom. `,
      "The last panel is against distance past the gate. A value must stay inside a green band, and be inside a yellow one where that ends.",
      plots.rear_m
        ? " The dashed distance is the rear tire's."
        : plots.rt_range_m && " The dashed distance is the RT-Range's (unconfirmed).",
    ),
  ];
}
