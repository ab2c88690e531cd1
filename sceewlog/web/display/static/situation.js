// What the alerts mean at one site and one moment. Nothing here touches the page.

import { distanceKm, distanceToLineKm, isInside, point } from "./sphere.js";
import { inOrder, speakers } from "./urgency.js";

export const ROMAN = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X"];
export const COLOURS = [
  "#aab4c4",
  "#9db4e8",
  "#6cc5e6",
  "#52d3b0",
  "#a5d94e",
  "#ffe03d",
  "#ffab24",
  "#ff7a29",
  "#d9230f",
  "#a50f2f",
];
const READY_FROM = 3;
const COVER_FROM = 5;

export const levelOf = (mmi) => Math.max(1, Math.min(10, Math.floor(mmi)));

export function paintLevel(element, level) {
  element.style.setProperty("--level", COLOURS[level - 1]);
  element.style.setProperty("--on-level", level >= 9 ? "#fff" : "#111");
}

/** From a `quake` message, whose `geojson` is the alert in the format of that name. */
export function readQuake(message) {
  const { alert, features } = message.geojson;
  const withRole = (role) => features.filter((feature) => feature.properties.role === role);
  const parts = ({ type, coordinates }) => (type.startsWith("Multi") ? coordinates : [coordinates]);
  return {
    ...alert,
    ...message,
    cancelled: message.stage === "cancel",
    originTime: Date.parse(alert.originTime) / 1000,
    issued: Date.parse(alert.issued) / 1000,
    epicentre: point(withRole("epicentre")[0].geometry.coordinates),
    rupture: withRole("rupture").flatMap((feature) => parts(feature.geometry).map((line) => line.map(point))),
    contours: withRole("contour").map((feature) => ({
      mmi: feature.properties.mmi,
      polygons: parts(feature.geometry).map((rings) => rings.map((ring) => ring.map(point))),
    })),
  };
}

/** Null outside the contours of a feed that brings its own, where nothing is known. */
export function intensityAt(quake, site) {
  const table = quake.intensityByKm;
  if (!table) {
    const around = quake.contours.filter((contour) => contour.polygons.some((rings) => isInside(site, rings)));
    return around.length ? around[around.length - 1].mmi : null;
  }
  const lines = quake.rupture.length ? quake.rupture : [[quake.epicentre]];
  const km = Math.min(...lines.map((line) => distanceToLineKm(site, line)));
  const next = table.findIndex(([distance]) => distance > km);
  if (next < 0) return table[table.length - 1][1];
  const [[nearKm, stronger], [farKm, weaker]] = [table[next - 1], table[next]];
  return stronger + ((weaker - stronger) * (km - nearKm)) / (farKm - nearKm);
}

/** How far along the surface a wave has come. */
export function frontKm(quake, speed, now) {
  const travelled = Math.max(0, now - quake.originTime) * speed;
  return Math.sqrt(Math.max(0, travelled ** 2 - quake.depthKm ** 2));
}

function shakingAt(quake, site, speeds, now) {
  if (!site) return { advice: "cover" };
  const mmi = intensityAt(quake, site);
  const level = mmi === null ? null : levelOf(mmi);
  const seconds = quake.originTime + Math.hypot(distanceKm(site, quake.epicentre), quake.depthKm) / speeds.s - now;
  // Great earthquakes shake for minutes, and nobody should be told to get up too early.
  const lastsS = Math.min(300, Math.max(45, 60 * 3 ** (quake.magnitude - 7)));
  const over = seconds < -lastsS;
  const advice = level < READY_FROM ? "none" : over ? "after" : level < COVER_FROM ? "ready" : "cover";
  return { level, seconds, over, advice };
}

/** One event at the site. `state` is the page's if it leads, and `current` whether it is on the screen. */
function forecast(quake, site, speeds, now) {
  const calm = (state) => ({ quake, state, advice: "none", current: quake.until > now });
  if (quake.cancelled) return calm("cancelled");
  const shaking = shakingAt(quake, site, speeds, now);
  // A very quick review must not say "it is over" where people should be taking cover.
  if (quake.stage === "follow-up" && !(site && shaking.advice === "cover")) return calm("ended");
  const isFelt = shaking.level >= READY_FROM && !shaking.over && shaking.seconds < 600;
  return { quake, ...shaking, state: quake.test ? "drill" : "alert", current: quake.until > now || isFelt };
}

/** `groups` holds the events of each earthquake. `current` keeps their order, which gives them their numbers. */
export function assess(groups, site, speeds, now, blind) {
  const all = groups.map((group) => group.map((quake) => forecast(quake, site, speeds, now)));
  const current = all.flatMap((group) =>
    speakers(group.filter((each) => each.current)).map((each, index) => ({
      ...each,
      id: index ? `also ${each.quake.key}` : group[0].quake.key,
    })),
  );
  current.forEach((each, index) => (each.label = current.length > 1 ? String(index + 1) : ""));
  const [leading] = inOrder(current);
  const latest = all
    .filter(([{ quake }]) => !quake.test && !quake.cancelled)
    .sort(([a], [b]) => b.quake.originTime - a.quake.originTime)[0];
  return {
    // A page that would miss the next warning must not look calm.
    state: blind && (!leading || leading.state === "ended") ? "blind" : (leading?.state ?? "quiet"),
    leading,
    current,
    realCount: current.filter((each) => each.state === "alert").length,
    last: latest && (latest.find((each) => each.state === "ended") ?? speakers(latest)[0]),
  };
}
