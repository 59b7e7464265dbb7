// One plot panel, on uPlot, with limits drawn under the lines and gestures that suit a thumb.

import { h } from "./dom.js";
import { prefs } from "./format.js";
import uPlot from "./vendor/uplot.js";

const TAP_PX = 6;
const FONT = "12px system-ui, sans-serif";

export const color = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Draws in the plot's own units. */
function brush(plot) {
  const { ctx, bbox } = plot;
  const px = uPlot.pxRatio;
  const at = (x, y) => [plot.valToPos(x, "x", true), plot.valToPos(y, "y", true)];
  const stroke = (name, width, dash, trace) => {
    Object.assign(ctx, { strokeStyle: color(name), lineWidth: width * px });
    ctx.setLineDash(dash.map((length) => length * px));
    ctx.beginPath();
    trace();
    ctx.stroke();
  };
  const { x, y } = plot.scales;
  return {
    x,
    y,
    area(points, name) {
      ctx.fillStyle = color(name);
      ctx.beginPath();
      for (const point of points) ctx.lineTo(...at(...point));
      ctx.fill();
    },
    line: (points, name = "ink", dash = [], width = 1) =>
      stroke(name, width, dash, () => points.forEach((point) => ctx.lineTo(...at(...point)))),
    upright(value, name, dash = [], label = "", row = 0) {
      this.line(
        [
          [value, y.min],
          [value, y.max],
        ],
        name,
        dash,
      );
      Object.assign(ctx, {
        fillStyle: color(name),
        font: `${11 * px}px system-ui`,
        textAlign: "right",
        textBaseline: "top",
      });
      ctx.fillText(label, at(value, 0)[0] - 3 * px, bbox.top + (2 + 12 * row) * px);
    },
    level(value, name, dash) {
      this.line(
        [x.min, x.max].map((along) => [along, value]),
        name,
        dash,
      );
    },
    /** A circle for a value inside its limits, an asterisk for one outside. */
    mark(point, good) {
      const [left, top] = at(...point);
      stroke(good ? "good" : "bad", 2.5, [], () => {
        if (good) return ctx.arc(left, top, 6 * px, 0, 2 * Math.PI);
        for (const turn of [0, 1, 2]) {
          const [dx, dy] = [Math.sin, Math.cos].map((part) => 8 * px * part((turn * Math.PI) / 3));
          ctx.moveTo(left - dx, top - dy);
          ctx.lineTo(left + dx, top + dy);
        }
      });
    },
  };
}

function painter(element, layer) {
  return (plot) => {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    element.spec[layer]?.(brush(plot));
    ctx.restore();
  };
}

/** One finger taps or drags sideways, and two pinch. Up and down stay with the page. */
function listen(plot, element) {
  const fingers = new Map();
  let moved = 0;
  const over = plot.over;
  const share = (clientX) => (clientX - over.getBoundingClientRect().left) / over.clientWidth;
  over.onpointerdown = (event) => {
    over.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, event.clientX);
    moved = fingers.size > 1 ? Infinity : 0;
  };
  over.onpointermove = ({ pointerId, clientX }) => {
    if (!fingers.has(pointerId)) return;
    const was = fingers.get(pointerId);
    const other = [...fingers].find(([id]) => id !== pointerId)?.[1];
    fingers.set(pointerId, clientX);
    moved += Math.abs(clientX - was);
    if (other === undefined) element.spec.pan((was - clientX) / over.clientWidth);
    else if (Math.abs(clientX - other) > 30)
      element.spec.zoom(Math.abs((was - other) / (clientX - other)), share(other));
  };
  over.onpointerup = ({ pointerId, clientX }) => {
    if (fingers.delete(pointerId) && moved < TAP_PX) element.spec.tap(share(clientX));
  };
  over.onpointercancel = ({ pointerId }) => fingers.delete(pointerId);
}

/** `key` changes with the data, which `data()` gives as [x, ...lines]; `state` changes with what is drawn
 *  over it. `under` and `over` get a brush. */
export function chart(key, spec) {
  const mount = (element) => {
    element.spec = spec;
    const axis = {
      stroke: color("soft"),
      font: FONT,
      grid: { stroke: color("grid"), width: 1 },
      ticks: { show: false },
      gap: 3,
    };
    const lines = (spec.lines ?? [{}]).map(({ name = "trace", dash, width = 1.5 }) => ({
      stroke: color(name),
      width,
      dash,
      points: { show: false },
    }));
    const size = () => ({ width: element.clientWidth || 300, height: spec.height ?? 120 });
    const plot = new uPlot(
      {
        ...size(),
        padding: [6, 12, 0, 0],
        legend: { show: false },
        cursor: { show: false },
        select: { show: false },
        scales: {
          x: { time: false, range: (_, low, high) => element.spec.x ?? [low, high] },
          y: { range: (_, low, high) => element.spec.y ?? uPlot.rangeNum(low ?? 0, high ?? 1, 0.1, true) },
        },
        axes: [
          { ...axis, size: 22, space: 44 },
          { ...axis, size: 42, space: 22 },
        ],
        series: [{}, ...lines],
        bands: spec.filled ? [{ series: [2, 1], fill: color("trace") }] : [],
        hooks: { drawAxes: [painter(element, "under")], draw: [painter(element, "over")] },
      },
      spec.data(),
      element,
    );
    if (spec.tap) listen(plot, element);
    element.plot = plot;
    const watcher = new ResizeObserver(() => size().width !== plot.width && plot.setSize(size()));
    watcher.observe(element);
    return () => {
      watcher.disconnect();
      plot.destroy();
    };
  };
  const update = (element) => {
    const changed = element.spec.state !== spec.state;
    element.spec = spec;
    if (changed) element.plot.setData(element.plot.data);
  };
  const theme = document.documentElement.dataset.theme;
  return h("div.chart", {
    key: `${key} ${theme} ${prefs.units}`,
    role: "img",
    "aria-label": spec.label,
    mount,
    update,
  });
}
