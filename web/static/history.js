// A run's six panels, zoomed together. Every envelope comes from the run's checks or its procedure.

import { redraw } from "./box.js";
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { amount, digits, kindName, unitOf } from "./format.js";
import { hint } from "./ui.js";

const NARROWEST_S = 0.05;
const CAR_LENGTH_M = 4.6;
const CAR_EVERY_S = 2;
const DASH = [5, 4];

function valueAt(times, values, time) {
  const after = times.findIndex((one) => one >= time);
  if (after <= 0) return after ? values.at(-1) : values[0];
  const [a, b] = [values[after - 1], values[after]];
  return a == null || b == null
    ? null
    : a + ((b - a) * (time - times[after - 1])) / (times[after] - times[after - 1]);
}

function padded(values) {
  const known = values.filter((value) => value != null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const margin = (high - low) * 0.12 || 1;
  return [low - margin, high + margin];
}

/** Changes `view.span`, keeping it inside the recording. */
function zoomer(view, whole, usual) {
  const place = (from, width) => {
    const size = Math.min(Math.max(width, NARROWEST_S), whole[1] - whole[0]);
    const start = Math.min(Math.max(from, whole[0]), whole[1] - size);
    view.span = [start, start + size];
    redraw();
  };
  const span = () => view.span ?? usual;
  const width = () => span()[1] - span()[0];
  return {
    span: span(),
    around: (time, size) => place(time - size / 2, size),
    pan: (share) => place(span()[0] + share * width(), width()),
    zoom: (factor, share) => place(span()[0] + share * width() * (1 - factor), width() * factor),
    tap(share) {
      view.picked = span()[0] + share * width();
      redraw();
    },
  };
}

/** Green where a limit holds throughout, with red beyond it; yellow where it holds at its right end. */
function envelope(brush, limit, times, values) {
  const [low, high] = [limit.low ?? brush.y.min, limit.high ?? brush.y.max];
  const from = limit.from < limit.to ? limit.from : 0;
  brush.area(
    [
      [from, low],
      [limit.to, low],
      [limit.to, high],
      [from, high],
    ],
    limit.from < limit.to ? "band" : "point-band",
  );
  for (const level of [limit.low, limit.high])
    if (level != null)
      brush.line([
        [from, level],
        [limit.to, level],
      ]);
  if (limit.good) return;
  const held = times
    .map((time, index) => [time, values[index]])
    .filter(([time]) => time >= limit.from && time <= limit.to);
  const clipped = held.map(([time, value]) => [time, Math.min(Math.max(value, low), high)]);
  brush.area([...held, ...clipped.reverse()], "bad");
}

export function timeHistory(plots, run, procedure, view, version) {
  const times = plots.time_s;
  const since = (gps) => (gps == null ? null : gps - plots.zero_gps_s);
  const gestures = zoomer(
    view,
    [times[0], times.at(-1)],
    [Math.max(times[0], (since(run.events.start) ?? -Infinity) - 1), times.at(-1)],
  );
  const { span } = gestures;
  const alert = run.alerts[view.kind];
  const onset = since(alert?.used?.gps_s);
  const moment = view.picked ?? onset ?? since(run.events.alert ?? run.events.end) ?? 0;
  const shared = { ...gestures, x: span, state: `${span} ${view.picked} ${view.kind} ${run.changes.length}` };
  const key = `${run.run} ${version}`;

  function events(brush, labelled) {
    for (const name of ["gate", "end"])
      if (name in run.events) brush.upright(since(run.events[name]), "soft", DASH, labelled ? name : "");
    if (onset != null) brush.upright(onset, "ink", DASH);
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

  function measured(title, quantity, values, limits, { second, reference } = {}) {
    const { size, symbol } = unitOf(quantity);
    const scale = (value) => (value == null ? null : value / size);
    const scaled = limits.map((one) => ({
      ...one,
      low: scale(one.low),
      high: scale(one.high),
      value: scale(one.value),
    }));
    const line = values.map(scale);
    const seen = line.filter((_, index) => times[index] >= span[0] - 0.02 && times[index] <= span[1] + 0.02);
    const spec = {
      ...shared,
      label: title,
      y: padded([...seen, ...scaled.flatMap((one) => [one.low, one.high])]),
      data: () => [times, line, ...(second ? [second.map(scale)] : [])],
      lines: [{}, ...(second ? [{ name: "second", dash: [6, 6] }] : [])],
      under(brush) {
        for (const limit of scaled) envelope(brush, limit, times, line);
        if (reference)
          brush.line(
            [
              [span[0], 0],
              [span[1], 0],
            ],
            "ink",
            DASH,
          );
      },
      over(brush) {
        events(brush);
        for (const one of scaled)
          if (one.from === one.to && one.value != null) brush.mark([one.to, one.value], one.good);
      },
    };
    const failed = view.picked == null && limits.find((one) => !one.good);
    const readout = failed
      ? h(
          "b.bad-text",
          failed.value == null ? "✕ No Wng" : `✕ NG ${amount(quantity, failed.value, reference)}`,
        )
      : h("span", amount(quantity, valueAt(times, values, moment), reference));
    return panel(`${title}, ${symbol}`, readout, chart(`${key} ${title}`, spec));
  }

  function warningSignal() {
    const curve = plots.warnings[view.kind];
    if (!curve) return panel("Warning signal", h("span", "none recorded"), null);
    const spec = {
      ...shared,
      label: "Warning signal",
      data: () => [curve.time_s, curve.values],
      y: [-0.1, 1.25],
      over(brush) {
        events(brush, true);
        if (curve.threshold != null)
          brush.line(
            [
              [span[0], curve.threshold],
              [span[1], curve.threshold],
            ],
            "ink",
            DASH,
          );
      },
    };
    const absent = { none: "✕ No Wng", sensor_fault: "! Sensor fault" }[alert?.state];
    const readout = absent
      ? h("b.bad-text", absent)
      : h("span", view.picked == null ? `onset ${digits(onset, 3)} s` : `at ${digits(view.picked, 3)} s`);
    return panel(`${kindName(view.kind)} signal`, readout, chart(`${key} ${view.kind}`, spec));
  }

  function distanceLimit() {
    const { earliest_m: high, latest_m: low } = procedure.warning;
    const at = onset ?? since(run.events.alert ?? run.events.end);
    const value = alert?.used?.distance_m;
    const good =
      value == null ? !run.reasons.includes("no_warning") : value >= low && value <= (high ?? Infinity);
    return at == null ? [] : [{ low, high, from: at, to: at, value, good }];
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
  const tool = (label, name, onclick) => h("button", { type: "button", "aria-label": name, onclick }, label);
  return [
    h(
      "div.segments.tools",
      tool("−", "Zoom out", () => gestures.zoom(2, 0.5)),
      tool("+", "Zoom in", () => gestures.around(moment, width / 2)),
      tool("Alert", "Zoom to the alert", () => gestures.around(onset ?? moment, 1)),
      tool("All", "Show the whole run", () => (Object.assign(view, { span: null, picked: null }), redraw())),
    ),
    h(
      "div.panels",
      warningSignal(),
      measured("Speed", "speed", plots.speed_mps, limitsOf("speed")),
      measured("Yaw rate", "yaw", plots.yaw_rate_dps, limitsOf("yaw_rate")),
      measured("Distance", "distance", plots.distance_m, distanceLimit(), {
        second: plots.rt_range_m,
        reference: true,
      }),
      measured("Lateral velocity", "lateral", plots.lateral_mps, limitsOf("lateral_velocity")),
      birdsEye(),
    ),
    hint(
      `Values at ${digits(moment, 3)} s after the gate. Tap to read another instant, drag to move, pinch to zoom. `,
      "The last panel is against distance past the gate. Green limits hold throughout; yellow ones at their right end.",
      plots.rt_range_m && " The dashed distance is the RT-Range's (unconfirmed).",
    ),
  ];
}
