// The simulated vehicle's controls, on each screen where a driver would do something in the car.

import { box, pause, send } from "../box.js";
import { h } from "../dom.js";
import { remember, remembered } from "../format.js";
import { button, row, segments } from "../ui.js";

const SPEEDS = [1, 5, 20, 100];

export function demoCard(...controls) {
  return box.status.page.demo && h("section.card.demo", h("h2", "Simulated vehicle"), controls);
}

/** Busy until the vehicle has got there, so that the next tap does not measure the old place. */
export function park(label, { marking, departure }, spot, off_m = 0) {
  return button(label, async () => {
    await send("/demo/park", { marking, departure, spot, off_m });
    const until = box.status.gps_s + 0.6;
    for (let tries = 0; tries < 30 && box.status.gps_s < until; tries++) await pause(100);
  });
}

export function playAlert() {
  return button("Play the alert", () => send("/demo/alert"));
}

/** Faster than life, a recording would be over before anybody could tap. */
export async function realTime() {
  const demo = box.status.page.demo;
  if (!demo || demo.speed === 1) return;
  remember("demo-speed", demo.speed);
  await send("/demo/speed", { speed: 1 });
}

export async function formerSpeed() {
  const speed = Number(remembered("demo-speed", 0));
  remember("demo-speed", null);
  if (speed && box.status.page.demo?.speed === 1) await send("/demo/speed", { speed });
}

export function driveControls() {
  const demo = box.status.page.demo;
  const drive = (body) => () => send("/demo/drive", body);
  const [marking, departure] = box.overview.next.name === "drive" ? box.overview.next.series : [];
  return (
    demo &&
    demoCard(
      row(
        button("One run", drive({ marking, departure, runs: 1 })),
        button("Drive all", drive({})),
        button("Stop", () => send("/demo/stop"), { disabled: !demo.moving }),
      ),
      segments(
        "Speed of the simulation",
        SPEEDS.map((speed) => [speed, `${speed}×`]),
        demo.speed,
        (speed) => send("/demo/speed", { speed }),
      ),
    )
  );
}
