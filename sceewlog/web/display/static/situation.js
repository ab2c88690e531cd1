// What the alerts mean at one site and one moment. Nothing here touches the page.

import { distanceKm, distanceToLineKm, isInside, point } from "./sphere.js";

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
const URGENCY = ["none", "after", "ready", "cover"];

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
    ...message,
    ...alert,
    cancelled: alert.kind === "cancel",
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

function forecast(quake, site, speeds, now) {
  if (!site || quake.cancelled) return { quake, advice: quake.cancelled ? "none" : "cover" };
  const mmi = intensityAt(quake, site);
  const level = mmi === null ? null : levelOf(mmi);
  const seconds = quake.originTime + Math.hypot(distanceKm(site, quake.epicentre), quake.depthKm) / speeds.s - now;
  // Great earthquakes shake for minutes, and nobody should be told to get up too early.
  const lastsS = Math.min(300, Math.max(45, 60 * 3 ** (quake.magnitude - 7)));
  const over = seconds < -lastsS;
  const advice = level < READY_FROM ? "none" : over ? "after" : level < COVER_FROM ? "ready" : "cover";
  return { quake, level, seconds, over, advice, lastsS };
}

/** Real before drill, then the stronger advice, then the sooner arrival, then the greater magnitude. */
function byUrgency(a, b) {
  return (
    a.quake.cancelled - b.quake.cancelled ||
    a.quake.test - b.quake.test ||
    URGENCY.indexOf(b.advice) - URGENCY.indexOf(a.advice) ||
    (a.seconds ?? 0) - (b.seconds ?? 0) ||
    b.quake.magnitude - a.quake.magnitude
  );
}

/** `groups` holds the events of each earthquake. Of each, the one that matters most at the site is taken. */
export function assess(groups, site, speeds, now, blind) {
  const isCurrent = (each) => each.quake.until > now || (each.level >= READY_FROM && !each.over && each.seconds < 600);
  const all = groups.map((group) => {
    const forecasts = group.map((quake) => forecast(quake, site, speeds, now));
    return { ...forecasts.sort(byUrgency)[0], id: group[0].key, current: forecasts.some(isCurrent) };
  });
  const current = all.filter((each) => each.current);
  current.forEach((each, index) => (each.label = current.length > 1 ? String(index + 1) : ""));
  const real = all.filter(({ quake }) => !quake.test && !quake.cancelled);
  const leading = [...current].sort(byUrgency)[0];
  const kind = ({ quake }) => (quake.cancelled ? "cancelled" : quake.test ? "drill" : "alert");
  return {
    state: leading ? kind(leading) : blind ? "blind" : "quiet",
    leading,
    current,
    realCount: real.filter((each) => each.current).length,
    last: real.sort((a, b) => b.quake.originTime - a.quake.originTime)[0],
  };
}
