// Keeps the screen on. Browsers offer their wake lock only over HTTPS, but they also stay awake for a video
// that plays in view. Safari's must have a sound track, and be neither muted nor looped by its attribute.
// awake.mp4 is 20 s of black and silence, from ffmpeg's `color` and `anullsrc` sources.

import { h } from "./dom.js";

const REWIND_AT_S = 15;

function mount(video) {
  // Playing needs a tap, and stops when the page is put aside.
  const play = () => video.paused && !document.hidden && video.play().catch(() => {});
  const events = ["click", "visibilitychange"];
  for (const name of events) document.addEventListener(name, play);
  video.ontimeupdate = () => {
    if (video.currentTime > REWIND_AT_S) video.currentTime = 0;
  };
  play();
  return () => {
    for (const name of events) document.removeEventListener(name, play);
    video.pause();
  };
}

export const keepAwake = () =>
  h("video.awake", {
    key: "awake",
    src: "/static/awake.mp4",
    playsinline: true,
    disableremoteplayback: true,
    "aria-hidden": "true",
    mount,
  });

export const isAwake = () => document.querySelector("video.awake")?.paused === false;
