// Joins the stream, the viewer's choices, the panel, the map and the sound.

import { loadChoices, saveChoices, siteDialog } from "./choices.js";
import { LiveMap } from "./map.js";
import { preparePanel, showPanel } from "./panel.js";
import { assess } from "./situation.js";
import { Sound, tuneFor } from "./sound.js";
import { Stream } from "./stream.js";
import { WORDS } from "./words.js";

const MOVING_MS = matchMedia("(prefers-reduced-motion: reduce)").matches ? 500 : 100;
const RESTING_MS = 250;
const RETRY_MS = 10_000;
const NO_SETUP = { sites: [], regions: [], language: "en", replay: false };

let choices = loadChoices();
let cities = [];
let before = { current: [], blind: true };
let tilesAdded = false;
let timer;

const map = new LiveMap();
const sound = new Sound(choices.sound);
const stream = new Stream(render);
const setup = () => stream.setup ?? NO_SETUP;
const language = () => choices.language ?? setup().language;
const dialog = siteDialog(
  () => ({ sites: setup().sites, cities, words: WORDS[language()] }),
  (site) => choose({ site }),
);

function render() {
  clearTimeout(timer);
  timer = setTimeout(render, before.leading ? MOVING_MS : RESTING_MS);
  const { sites, regions, speeds, replay, tiles } = setup();
  const [now, site, blind] = [stream.now(), choices.site ?? sites[0], !stream.health.hears];
  const situation = { ...assess(stream.groups, site, speeds, now, blind), blind };
  const view = { situation, site, now, regions, speeds, replay, language: language(), words: WORDS[language()] };
  if (situation.current.some((each) => !before.current.some((other) => other.id === each.id))) {
    dialog.close();
    for (const part of document.querySelectorAll("main, #panel")) part.scrollTop = 0;
  }
  const tune = tuneFor(before, situation);
  before = situation;
  showPanel({ ...view, health: stream.health, lastHeard: stream.lastHeard, soundOn: sound.on });
  if (tune) sound.play(tune);
  if (!stream.setup) return;
  map.show(view);
  if (tiles.url && !tilesAdded) map.useTiles(tiles);
  tilesAdded = true;
}

function choose(change) {
  saveChoices((choices = { ...choices, ...change }));
  render();
}

/** The warning does not wait for these files, and works without them. */
async function load(name, take) {
  let data;
  try {
    const response = await fetch(`live/${name}`);
    if (!response.ok) throw new Error(response.statusText);
    data = await response.json();
  } catch {
    setTimeout(load, RETRY_MS, name, take);
    return;
  }
  take(data);
}

document.getElementById("choose-site").onclick = dialog.open;
document.getElementById("language").onclick = () => choose({ language: language() === "en" ? "es" : "en" });
document.getElementById("sound").onclick = () => sound.toggle().then(() => choose({ sound: sound.on }));
addEventListener("hashchange", () => choose(loadChoices()));
preparePanel();
render();
load("coastline.json", (layers) => map.basemap.setCoastline(layers));
load("cities.json", (rows) => {
  cities = rows.map(([name, lat, lon, country]) => ({ name, lat, lon, country }));
  map.basemap.setCities(cities);
  dialog.refresh();
});
