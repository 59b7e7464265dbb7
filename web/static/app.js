// The frame around every screen: health at the top; the next step and the tabs under the thumb.

import { box, drawAfresh, hooks, poll, post, redraw } from "./box.js";
import { h, patch } from "./dom.js";
import { inOurUnits, prefer, prefs } from "./format.js";
import { dialog, dialogViews, flushAll, hasUnsaved } from "./forms.js";
import { alerts } from "./screens/alerts.js";
import { check } from "./screens/check.js";
import { compare, viewUnder } from "./screens/compare.js";
import { desk, wide } from "./screens/desk.js";
import { drive } from "./screens/drive.js";
import { cells, hands } from "./screens/keeping.js";
import { health, more } from "./screens/more.js";
import { pictures } from "./screens/pictures.js";
import { points } from "./screens/points.js";
import { report } from "./screens/report.js";
import { run } from "./screens/run.js";
import { audit, runs } from "./screens/runs.js";
import { instruments, sheets } from "./screens/sheets.js";
import { space } from "./screens/space.js";
import { stepLink, steps } from "./screens/steps.js";
import { survey } from "./screens/survey.js";
import { procedure, tests } from "./screens/tests.js";
import { vehicle } from "./screens/vehicle.js";
import { tell, toastView } from "./ui.js";
import { speak } from "./voice.js";

/** Each screen gives {title, back, body} from the parts of the address after its name. One that is `live`
 *  has the driver's whole attention, and those with the same `key` are one screen. */
const TABS = [
  [
    "Steps",
    "M4 6h2M10 6h10M4 12h2M10 12h10M4 18h2M10 18h10",
    { steps, sheets, instruments, pictures, vehicle, cells, survey, alerts, hands, check },
  ],
  ["Drive", "M4 21 9 3M20 21 15 3M12 5v2M12 11v3M12 18v3", { drive }],
  ["Runs", "M3 4v16h18M6 15l4-5 4 3 6-7", { runs, run, points, audit }],
  ["Report", "M6 3h8l5 5v13H6zM13 3v6h6M9 14h7M9 17h5", { report }],
  ["More", "M4 12h2M11 12h2M18 12h2", { more, tests, procedure, health, space, compare, view: viewUnder }],
];
const SCREENS = new Map(TABS.flatMap(([, , screens]) => Object.entries(screens)));
const WITHOUT_A_TEST = ["more", "tests", "health"];
const dark = matchMedia("(prefers-color-scheme: dark)");

function header(name) {
  const { status, test, lost } = box;
  const lamp = (name, good) =>
    h(
      "span.lamp",
      { class: lost ? "none" : good ? "good" : "bad" },
      `${lost ? "?" : good ? "✓" : "✕"} ${name}`,
    );
  const us = prefs.units === "us";
  // Tire positions are read off a tape measure, which has inches.
  const [symbol, word] = name === "vehicle" ? ["in", "inches"] : ["ft", "feet"];
  return h(
    "header",
    h(
      "a.grow",
      { href: "#/tests" },
      h("b", test ? test.vehicle || `Test ${test.id}` : "LDW box"),
      h(
        "small",
        status.simulated && h("span.simulated", "SIMULATED"),
        test?.closed ? "closed" : test?.procedure.name,
      ),
    ),
    h("a.lamps", { href: "#/health" }, lamp("RTK", status.ins.fixed), lamp("PPS", status.pps.locked)),
    h(
      "button.units",
      {
        onclick: () => prefer("units", us ? "metric" : "us"),
        "aria-label": `Show ${us ? "meters" : word}`,
      },
      us ? symbol : "m",
    ),
  );
}

function footer(name, live) {
  const next = box.overview.next;
  const here = name === next.name && (!next.series || location.hash === stepLink(next));
  const tab = ([label, icon, screens]) =>
    h(
      "a",
      { href: `#/${Object.keys(screens)[0]}`, "aria-current": name in screens && "page" },
      h("svg", { viewBox: "0 0 24 24", "aria-hidden": "true" }, h("path", { d: icon })),
      label,
    );
  return h(
    "footer",
    toastView(),
    !live &&
      h(
        "a.next",
        { href: stepLink(next), class: here && "here" },
        h("small", here ? "Now" : "Next"),
        h("b.grow", inOurUnits(next.text)),
        !here && h("span.chevron", "›"),
      ),
    h("nav", TABS.map(tab)),
  );
}

function page() {
  const lost =
    box.lost &&
    h("div.lost", { role: "alert" }, h("b", "✕ No contact with the box"), " Check the Wi-Fi. Trying again…");
  if (!box.status || !box.words) return [lost || h("p.hint", "Calling the box…")];
  let [name, ...parts] = location.hash.slice(2).split("/");
  if (!SCREENS.has(name))
    [name, parts] = [
      box.overview.next.name === "drive" || box.status.page.demo?.moving ? "drive" : "steps",
      [],
    ];
  if (!box.test && !WITHOUT_A_TEST.includes(name)) name = "tests";
  if (!location.hash && box.test) history.replaceState(null, "", `#/${name}`);
  const atDesk = wide.matches && (name === "run" || (["runs", "points"].includes(name) && !parts.length));
  const { title, back, body, live, key } = atDesk ? desk(name, ...parts) : SCREENS.get(name)(...parts);
  const heading =
    title &&
    h("div.title", back && h("a.back", { href: `#/${back}`, "aria-label": "Back" }, "‹"), h("h1", title));
  return [
    h("div.top", header(name), lost),
    h(
      "main",
      { key: `${box.test?.id} ${key ?? [name, parts]}`, class: `screen-${key ?? name}` },
      heading,
      body,
    ),
    footer(name, live),
    dialogViews(),
  ];
}

hooks.draw = () => {
  speak();
  const theme = prefs.theme === "auto" ? (dark.matches ? "dark" : "light") : prefs.theme;
  if (document.documentElement.dataset.theme !== theme) document.documentElement.dataset.theme = theme;
  patch(document.getElementById("app"), page());
};

let signingIn = null;
hooks.signIn = () =>
  (signingIn ??= dialog({
    title: "Operator PIN",
    text: box.status.page.demo
      ? "Changes need a PIN. The demo printed it in the terminal where it was started."
      : "Changes need the box's PIN, once on each phone.",
    fields: [{ name: "pin", label: "PIN", type: "password", inputmode: "numeric" }],
    confirm: "Unlock",
    work: async ({ pin }) => (box.token = (await post("/session", { pin })).token),
  }).finally(() => (signingIn = null)));

hooks.found = flushAll;

addEventListener("hashchange", () => {
  flushAll();
  tell(null, "none");
  drawAfresh();
  scrollTo(0, 0);
});
addEventListener("beforeunload", (event) => hasUnsaved() && event.preventDefault());
document.addEventListener("visibilitychange", () => (flushAll(), speak()));
// What a click has changed on this phone shows at once, and not only with the next status.
document.addEventListener("click", redraw);
wide.addEventListener("change", redraw);
redraw();
poll();
