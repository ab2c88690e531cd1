// Land, borders, a grid and cities, drawn for the part of the world that is in view.

import { near } from "./sphere.js";

const STYLES = {
  land: { color: "#8aa5c2", weight: 1.2, fillColor: "#243242", fillOpacity: 1 },
  seas: { color: "#8aa5c2", weight: 1.2, fillColor: "#06121f", fillOpacity: 1 },
  borders: { color: "#8797aa", weight: 1, dashArray: "5 3" },
};
const GRID = { color: "#8fa6bf", weight: 1, opacity: 0.12 };
const MAX_CITIES = 28;
const MAX_CANDIDATES = 3000;
const MARGIN = 0.1; // of the view, drawn beyond each edge

const remPx = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

/** Text at a point. The style sheet places it by its kind. */
export function label(at, text, kind, pane) {
  const html = document.createElement("span");
  html.textContent = text;
  const icon = L.divIcon({ html, className: `label ${kind}`, iconSize: [0, 0] });
  return L.marker(at, { icon, pane, interactive: false, keyboard: false });
}

/** The file holds steps of longitude and latitude in hundredths of a degree. */
function readOutline(steps) {
  const points = [];
  for (let index = 0, lon = 0, lat = 0; index < steps.length; index += 2) {
    points.push([(lat += steps[index + 1]) / 100, (lon += steps[index]) / 100]);
  }
  return { points, bounds: L.latLngBounds(points) };
}

/** A stretch that stays beyond one edge of the view is cut to its ends, which spares projecting a continent. */
function thinned(points, shift, view) {
  const [south, north, west, east] = [view.getSouth(), view.getNorth(), view.getWest() - shift, view.getEast() - shift];
  const beyond = points.map(([lat, lon]) => (lat < south ? 1 : lat > north ? 2 : lon < west ? 3 : lon > east ? 4 : 0));
  const matters = (_, index) =>
    !beyond[index] || beyond[index] !== beyond[index - 1] || beyond[index] !== beyond[index + 1];
  return points.filter(matters).map(([lat, lon]) => L.latLng(lat, lon + shift));
}

export class Basemap {
  #map;
  #renderer = L.canvas({ pane: "land", padding: MARGIN });
  #ground = L.layerGroup();
  #names = new Map();
  #outlines = {};
  #cities = [];
  #inView = [];
  #taken = [];

  constructor(map) {
    this.#map = map;
    this.#ground.addTo(map);
    map.on("moveend", () => {
      this.#drawGround();
      this.#findCities();
    });
  }

  setCoastline(layers) {
    this.#outlines = Object.fromEntries(Object.keys(STYLES).map((name) => [name, layers[name].map(readOutline)]));
    this.#drawGround();
  }

  /** The largest first. */
  setCities(cities) {
    this.#cities = cities;
    this.#findCities();
    this.#drawNames();
  }

  /** Labels that no city's name may cover. Call it after each move of the map. */
  avoid(markers) {
    this.#taken = markers;
    this.#drawNames();
  }

  #drawGround() {
    const view = this.#map.getBounds().pad(MARGIN);
    const common = { renderer: this.#renderer, interactive: false };
    this.#ground.clearLayers();
    for (const [name, outlines] of Object.entries(this.#outlines)) {
      const lines = [];
      for (const { points, bounds } of outlines) {
        if (bounds.getNorth() < view.getSouth() || bounds.getSouth() > view.getNorth()) continue;
        const first = 360 * Math.ceil((view.getWest() - bounds.getEast()) / 360);
        for (let shift = first; bounds.getWest() + shift < view.getEast(); shift += 360) {
          lines.push(thinned(points, shift, view));
        }
      }
      const options = { ...common, ...STYLES[name] };
      if (lines.length)
        this.#ground.addLayer(
          name === "borders"
            ? L.polyline(lines, options)
            : L.polygon(
                lines.map((ring) => [ring]),
                options,
              ),
        );
    }
    const step = [0.2, 0.5, 1, 2, 5, 10].find((each) => (view.getEast() - view.getWest()) / each < 20) ?? 30;
    const from = (low, high) =>
      Array.from({ length: Math.ceil((high - low) / step) + 1 }, (_, n) => (Math.floor(low / step) + n) * step);
    const meridians = from(view.getWest(), view.getEast()).map((lon) => [
      [view.getSouth(), lon],
      [view.getNorth(), lon],
    ]);
    const parallels = from(view.getSouth(), view.getNorth()).map((lat) => [
      [lat, view.getWest()],
      [lat, view.getEast()],
    ]);
    this.#ground.addLayer(L.polyline([...meridians, ...parallels], { ...common, ...GRID }));
  }

  /** The largest cities in view, each with its place on the screen. */
  #findCities() {
    const [view, middle] = [this.#map.getBounds(), this.#map.getCenter().lng];
    const [south, north, west, east] = [view.getSouth(), view.getNorth(), view.getWest(), view.getEast()];
    this.#inView = [];
    for (const { name, lat, lon } of this.#cities) {
      const lng = near(lon, middle);
      if (lat < south || lat > north || lng < west || lng > east) continue;
      if (this.#inView.push({ name, lat, lng, ...this.#map.latLngToContainerPoint([lat, lng]) }) >= MAX_CANDIDATES)
        break;
    }
  }

  #takenBoxes(rem) {
    const frame = this.#map.getContainer();
    const corner = frame.getBoundingClientRect();
    const fixtures = frame.parentNode.querySelectorAll("#legend, #watermark, .leaflet-control");
    const texts = [...this.#taken.map((marker) => marker.getElement()?.firstChild), ...fixtures]
      .filter(Boolean)
      .map((node) => {
        const { left, top, right, bottom } = node.getBoundingClientRect();
        return L.bounds([left - corner.left, top - corner.top], [right - corner.left, bottom - corner.top]);
      });
    const spots = this.#taken.map((marker) => this.#map.latLngToContainerPoint(marker.getLatLng()));
    return [
      ...texts,
      ...spots.map((spot) => L.bounds(spot.subtract([rem / 2, rem / 2]), spot.add([rem / 2, rem / 2]))),
    ];
  }

  /** Names that stay are left in place, as making them anew would delay each alert. */
  #drawNames() {
    const rem = Math.max(13, remPx());
    const [screen, boxes] = [L.bounds([0, 0], this.#map.getSize()), this.#takenBoxes(rem)];
    const names = new Map();
    for (const { name, lat, lng, x, y } of this.#inView) {
      const width = (0.52 * name.length + 1.2) * rem;
      const sides = [1, -1].map((way) => L.bounds([x - way * 0.7 * rem, y - rem], [x + way * width, y + rem]));
      const box = sides.find((side) => screen.contains(side) && !boxes.some((other) => other.overlaps(side)));
      if (!box) continue;
      boxes.push(box);
      const kind = box === sides[0] ? "city" : "city left";
      const key = `${name} ${lat} ${lng} ${kind}`;
      names.set(key, this.#names.get(key) ?? label([lat, lng], name, kind, "names").addTo(this.#map));
      if (names.size >= MAX_CITIES) break;
    }
    for (const [key, marker] of this.#names) if (!names.has(key)) marker.remove();
    this.#names = names;
  }
}
