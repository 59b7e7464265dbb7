// This phone's own choices, and numbers in its units. The box speaks SI.

import { box, redraw } from "./box.js";

export function remembered(name, fallback) {
  try {
    return localStorage.getItem(name) ?? fallback;
  } catch {
    return fallback;
  }
}

export const prefs = {
  units: remembered("units", navigator.language === "en-US" ? "us" : "metric"),
  theme: remembered("theme", "auto"),
};

export function remember(name, value) {
  try {
    if (value == null) localStorage.removeItem(name);
    else localStorage.setItem(name, value);
  } catch {
    // With storage blocked, it lasts until the page is loaded again.
  }
}

export function prefer(name, value) {
  prefs[name] = value;
  remember(name, value);
  redraw();
}

const FAR_M = 5;
const unit = (symbol, size, places) => ({ symbol, size, places, zero: 0 });
const QUANTITIES = {
  distance: { metric: unit("m", 1, 2), us: unit("ft", 0.3048, 2) },
  fine: { metric: unit("m", 1, 3), us: unit("ft", 0.3048, 2) },
  far: { metric: unit("m", 1, 0), us: unit("ft", 0.3048, 0) },
  small: { metric: unit("cm", 0.01, 1), us: unit("in", 0.0254, 2) },
  speed: { metric: unit("km/h", 1 / 3.6, 1), us: unit("mph", 0.44704, 1) },
  lateral: { metric: unit("m/s", 1, 2), us: unit("ft/s", 0.3048, 2) },
  push: { metric: unit("m/s²", 1, 2), us: unit("ft/s²", 0.3048, 1) },
  jerk: { metric: unit("m/s³", 1, 2), us: unit("ft/s³", 0.3048, 1) },
  yaw: { metric: unit("deg/s", 1, 2), us: unit("deg/s", 1, 2) },
};

export const unitOf = (quantity) => (QUANTITIES[quantity] ?? quantity)[prefs.units];

export function checkQuantity(check) {
  if (check.code === "speed") return "speed";
  if (check.unit === "m" && check.low > FAR_M) return "far";
  const plain = unit(check.unit, 1, check.unit === "Hz" ? 0 : 2);
  return { "m/s": "lateral", "deg/s": "yaw", m: "distance" }[check.unit] ?? { metric: plain, us: plain };
}

export function digits(value, places, signed = false) {
  if (value == null) return "–";
  const text = Math.abs(value).toFixed(places);
  if (Number(text) === 0) return text;
  return (value < 0 ? "−" : signed ? "+" : "") + text;
}

export function figure(quantity, si, signed = false) {
  const { size, zero, places } = unitOf(quantity);
  return digits(si == null ? null : (si - zero) / size, places, signed);
}

export function amount(quantity, si, signed = false) {
  return si == null ? "–" : `${figure(quantity, si, signed)}\u00a0${unitOf(quantity).symbol}`;
}

/** For an input: no trailing zeros, and a minus that a keyboard has. */
export function editable(quantity, si) {
  const { size, zero, places } = unitOf(quantity);
  return si == null ? "" : String(Number(((si - zero) / size).toFixed(places + 1)));
}

/** The box words its advice in metric units. A figure with its like in brackets is left alone. */
export function inOurUnits(advice) {
  if (prefs.units === "metric" || advice.startsWith("Voided")) return advice;
  const quantities = { "km/h": ["speed", 1 / 3.6], "m/s": ["lateral", 1], m: ["distance", 1] };
  return advice.replace(/(\d+(?:\.\d+)?) (km\/h|m\/s|m)\b(?!\/| \(\d)/g, (_, number, symbol) => {
    const [quantity, size] =
      symbol === "m" && !number.includes(".") && number > FAR_M ? ["far", 1] : quantities[symbol];
    return amount(quantity, number * size);
  });
}

/** The files that this phone has sent, whose names may be any words. */
export const sentFiles = new Set();

const startsWithFile = (text) =>
  /^\S*[._][a-z]/i.test(text) || [...sentFiles].some((name) => text.startsWith(name));

export const sentence = (text) =>
  startsWithFile(text) ? text : text.charAt(0).toUpperCase() + text.slice(1);
export const count = (number, thing) => `${number} ${thing}${number === 1 ? "" : "s"}`;
export const courseName = (one) => `${box.words.markings[one.marking]} ${one.departure}`;
/** With its speed and lateral velocity, where the procedure divides the series by them. */
export function seriesName(one) {
  if (!one.marking) return "No course";
  const [course, ...aims] = inOurUnits(one.name ?? courseName(one)).split(", ");
  return sentence([course, aims.join(", ").replaceAll(" ", "\u00a0")].filter(Boolean).join(", "));
}
export const sameSeries = (a, b) => a?.marking === b?.marking && a?.departure === b?.departure;
export const kindName = (kind) => sentence(box.words.kinds[kind]);
export const alertName = (row, kind) =>
  row.steered && kind === "haptic" ? "steering" : box.words.kinds[kind];
export const warns = (procedure) => procedure.warning.kinds.length > 0;
export const dates = (days) =>
  days.map((day) => day.replace(/(\d+)-0?(\d+)-0?(\d+)/, "$2/$3/$1")).join(" to ");
export const reasons = (row) => sentence(row.why.join(", "));
/** Driven before any alert was learned, and sound otherwise: it will be judged when one is. */
export const isWaiting = (row) => box.test.waiting_runs.includes(row.run) && row.reasons.join() === "sensor";
export const bytes = (size) =>
  size >= 1e9 ? `${(size / 1e9).toFixed(1)} GB` : `${Math.round(size / 1e6)} MB`;
