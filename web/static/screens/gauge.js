// A large figure over a needle, for the driver's screen and the line check.

import { h } from "../dom.js";
import { amount } from "../format.js";
import { note } from "../ui.js";

export function gauge({ label, text, symbol, value, range, band, aim, tone = "none", word, size }) {
  const share = (one) => Math.min(Math.max((one - range[0]) / (range[1] - range[0]), 0), 1) * 100;
  const ends = band?.map(share).sort((a, b) => a - b);
  return h(
    "section.gauge",
    { class: `${tone} ${size ?? ""}`, "aria-label": label },
    h("div.caption", h("span", label), h("b", word)),
    h("div.figure", text, h("small", symbol)),
    h(
      "div.track",
      ends && h("div.window", { style: { left: `${ends[0]}%`, right: `${100 - ends[1]}%` } }),
      aim != null && h("div.aim", { style: { left: `${share(aim)}%` } }),
      value != null && h("div.needle", { style: { left: `${share(value)}%` } }),
    ),
  );
}

export function rtRangeLine(place) {
  if (place?.rt_range_m == null) return null;
  const text = `RT-Range ${amount("distance", place.rt_range_m, true)} (unconfirmed)`;
  return note(
    place.rt_range_agrees ? "none" : "warn",
    place.rt_range_agrees ? text : `${text}: differs from ours`,
  );
}
