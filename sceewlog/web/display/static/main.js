// Joins the stream, the viewer's choices, the panel, the map and the sound.

import { loadChoices, saveChoices } from "./choices.js";
import { LiveMap } from "./map.js";
import { preparePanel, showPanel } from "./panel.js";
import { LANGUAGES, nextLanguage } from "./phrases.js";
import { siteDialog } from "./site-dialog.js";
import { assess } from "./situation.js";
import { Sound, tuneFor } from "./sound.js";
import { Stream } from "./stream.js";
import { WORDS } from "./words.js";

const MOVING_MS = matchMedia("(prefers-reduced-motion: reduce)").matches ? 500 : 100;
const RESTING_MS = 250;
const RETRY_MS = 10_000;
const NO_SETUP = { sites: [], regions: [], replay: false };

let choices = loadChoices();
let cities = [];
let before = { current: [], blind: true };
let tilesAdded = false;
let timer;

const map = new LiveMap();
const sound = new Sound(choices.sound);
const stream = new Stream(render);
const setup = () => stream.setup ?? NO_SETUP;
const language = () => choices.language ?? LANGUAGES[0];
const dialog = siteDialog(
  () => ({ sites: setup().sites, cities, language: language(), words: WORDS[language()] }),
  (site) => choose({ site }),
  (take) => load("place-names.json", take),
);

function render() {
  clearTimeout(timer);
  timer = setTimeout(render, ["alert", "drill"].includes(before.state) || before.current.length > 1 ? MOVING_MS : RESTING_MS);
  const { sites, regions, speeds, replay, tiles } = setup();
  const [now, site, blind] = [stream.now(), choices.site ?? sites[0], !stream.health.hears];
  const situation = { ...assess(stream.groups, site, speeds, now, blind), blind };
  const view = { situation, site, now, regions, speeds, replay, language: language(), words: WORDS[language()] };
  const isNew = (each) => each.state !== "ended" && !before.current.some((other) => other.quake.key === each.quake.key);
  if (situation.current.some(isNew)) {
    dialog.close();
    for (const part of document.querySelectorAll("main, #panel, #list")) part.scrollTop = 0;
  }
  const tune = tuneFor(before, situation);
  before = situation;
  const { health, lastHeard, firstAlert } = stream;
  showPanel({ ...view, health, lastHeard, firstAlert, soundOn: sound.on });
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
document.getElementById("language").onclick = () => choose({ language: nextLanguage(language()) });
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
