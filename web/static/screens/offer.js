// What the box found in the first runs by itself, and the runs that wait for it.

import { box, send, testPath } from "../box.js";
import { h } from "../dom.js";
import { amount, count, digits, kindName, sentence } from "../format.js";
import { button, card, hint, note, tell, tick } from "../ui.js";
import { taskState } from "./runs.js";

/** The kinds that this phone has unticked, as "test kind". */
const leftOut = new Set();

const listed = (items, word = "and") =>
  [items.slice(0, -1).join(", "), items.at(-1)].filter(Boolean).join(` ${word} `);

const waitingRuns = () => box.test.waiting_runs.filter((run) => box.test.outdated_runs.includes(run));
export const judgeWaiting = () => send(testPath("/waiting/judge"));

function kindLine(one) {
  const key = `${box.test.id} ${one.kind}`;
  const pitch = one.frequency_hz ? `, ${digits(one.frequency_hz, 0)} Hz` : "";
  const places = one.runs.map((run, at) => `run ${run}: ${amount("distance", one.distances_m[at], true)}`);
  return [
    tick(
      kindName(one.kind) + pitch,
      !leftOut.has(key),
      (on) => (on ? leftOut.delete(key) : leftOut.add(key)),
      sentence(places.join(", ")),
    ),
    one.caution && note("warn", one.caution),
  ];
}

function found(offer, link) {
  const kinds = offer.found.map((one) => one.kind).filter((kind) => !leftOut.has(`${box.test.id} ${kind}`));
  const absent = offer.absent.map((kind) => box.words.kinds[kind]);
  async function accept() {
    await send(testPath("/offer/accept"), { offer: offer.number, kinds });
    tell("Alerts learned");
  }
  return card(
    "Is this the vehicle's warning?",
    offer.found.map(kindLine),
    absent.length > 0 &&
      hint(`No ${listed(absent, "or")} was found. If it has one, drive another run first.`),
    offer.looking && hint("Looking at the latest run too…"),
    button("Accept, and judge the runs", accept, { kind: "main", disabled: !kinds.length }),
    link && h("a.button", { href: "#/alerts" }, "See the plots"),
  );
}

function nothing(offer, link) {
  const dots = box.test.runs.some((one) => offer.runs.includes(one.run) && one.marking === "botts");
  return card(
    "No alert found yet",
    hint(
      `Nothing came back at one distance from the line in runs ${listed(offer.runs)}. `,
      "Check that the warning is switched on and the sensors are in place, then drive another run. ",
      dots && "Use a painted line: dots can hide an alert.",
    ),
    link && h("a.button", { href: "#/alerts" }, "Teach it by hand"),
  );
}

/** `link` adds the way to the alerts' own screen. */
export function offerCard(link = true) {
  const { offer } = box.overview;
  if (offer?.found.length) return found(offer, link);
  if (offer)
    return offer.looking ? note("none", "Looking for the alerts in the runs…") : nothing(offer, link);
  const waiting = waitingRuns().length;
  if (!waiting || box.test.closed) return null;
  const { view, running } = taskState("judge", "Judging the runs that waited");
  const label = `Judge the ${count(waiting, "run")} that waited`;
  return [view, !running && button(label, judgeWaiting, { kind: "main" })];
}
