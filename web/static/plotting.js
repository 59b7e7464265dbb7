// What a run's panels share: reading a curve, the zoom, and how a limit is drawn.

import { redraw } from "./box.js";

const NARROWEST_S = 0.05;

export function valueAt(times, values, time) {
  const after = times.findIndex((one) => one >= time);
  if (after <= 0) return after ? values.at(-1) : values[0];
  const [a, b] = [values[after - 1], values[after]];
  return a == null || b == null
    ? null
    : a + ((b - a) * (time - times[after - 1])) / (times[after] - times[after - 1]);
}

export function padded(values) {
  const known = values.filter((value) => value != null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const margin = (high - low) * 0.12 || 1;
  return [low - margin, high + margin];
}

/** Changes `view.span`, keeping it inside the recording. */
export function zoomer(view, whole, usual) {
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
export function envelope(brush, limit, times, values) {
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
