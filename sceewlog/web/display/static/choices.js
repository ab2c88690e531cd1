// The viewer's site, language and sound: from the address after its #, or else as this browser last had them.

import { LANGUAGES } from "./phrases.js";

const STORE = "sceewlog-live";

export function checked(name, lat, lon) {
  return Math.abs(lat) <= 90 && Math.abs(lon) <= 180 ? { name, lat, lon } : null;
}

function readSite(text) {
  const found = /^(.+):(-?[\d.]+):(-?[\d.]+)$/.exec(text ?? "");
  return found && checked(found[1].slice(0, 60), Number(found[2]), Number(found[3]));
}

function stored() {
  try {
    return localStorage.getItem(STORE) ?? "";
  } catch {
    return ""; // storage is forbidden, and the address alone keeps the choices
  }
}

export function loadChoices() {
  const sources = [location.hash.slice(1), stored()].map((text) => new URLSearchParams(text));
  const first = (read) => sources.map(read).find(Boolean);
  return {
    site: first((source) => readSite(source.get("site"))),
    language: first((source) => LANGUAGES.find((each) => each.toLowerCase() === source.get("lang")?.toLowerCase())),
    sound: first((source) => source.get("sound")) === "on",
  };
}

export function saveChoices({ site, language, sound }) {
  const pairs = { site: site && `${site.name}:${site.lat}:${site.lon}`, lang: language, sound: sound ? "on" : "off" };
  const text = String(new URLSearchParams(Object.entries(pairs).filter(([, value]) => value))).replaceAll("%3A", ":");
  history.replaceState(null, "", `#${text}`);
  try {
    localStorage.setItem(STORE, text);
  } catch {
    // as in `stored`
  }
}
