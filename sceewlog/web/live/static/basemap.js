// Land, borders, a grid and cities, drawn for the part of the world that is in view.

import { near } from "./sphere.js";

const STYLES = {
  land: { color: "#8aa5c2", weight: 1.2, fillColor: "#243242", fillOpacity: 1 },
  seas: { color: "#8aa5c2", weight: 1.2, fillColor: "#06121f", fillOpacity: 1 },
  borders: { color: "#8797aa", weight: 1, dashArray: "5 3" },
};
const GRID = { color: "#8fa6bf", weight: 1, opacity: 0.12 };
const MAX_CITIES = 28;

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

export class Basemap {
  #map;
  #renderer = L.canvas({ pane: "land", padding: 0.25 });
  #ground = L.layerGroup();
  #names = L.layerGroup();
  #outlines = {};
  #cities = [];
  #taken = [];

  constructor(map) {
    this.#map = map;
    this.#ground.addTo(map);
    this.#names.addTo(map);
    map.on("moveend", () => {
      this.#drawGround();
      this.#drawNames();
    });
  }

  setCoastline(layers) {
    this.#outlines = Object.fromEntries(Object.keys(STYLES).map((name) => [name, layers[name].map(readOutline)]));
    this.#drawGround();
  }

  /** The largest first. */
  setCities(cities) {
    this.#cities = cities;
    this.#drawNames();
  }

  /** Labels that no city's name may cover. */
  avoid(markers) {
    this.#taken = markers;
    this.#drawNames();
  }

  #drawGround() {
    const view = this.#map.getBounds().pad(0.25);
    const common = { renderer: this.#renderer, interactive: false };
    this.#ground.clearLayers();
    for (const [name, outlines] of Object.entries(this.#outlines)) {
      const lines = [];
      for (const { points, bounds } of outlines) {
        if (bounds.getNorth() < view.getSouth() || bounds.getSouth() > view.getNorth()) continue;
        const first = 360 * Math.ceil((view.getWest() - bounds.getEast()) / 360);
        for (let shift = first; bounds.getWest() + shift < view.getEast(); shift += 360) {
          lines.push(points.map(([lat, lon]) => L.latLng(lat, lon + shift)));
        }
      }
      const options = { ...common, ...STYLES[name] };
      if (lines.length) this.#ground.addLayer(name === "borders" ? L.polyline(lines, options) : L.polygon(lines.map((ring) => [ring]), options));
    }
    const step = [0.2, 0.5, 1, 2, 5, 10].find((each) => (view.getEast() - view.getWest()) / each < 20) ?? 30;
    const from = (low, high) => Array.from({ length: Math.ceil((high - low) / step) + 1 }, (_, n) => (Math.floor(low / step) + n) * step);
    const meridians = from(view.getWest(), view.getEast()).map((lon) => [[view.getSouth(), lon], [view.getNorth(), lon]]);
    const parallels = from(view.getSouth(), view.getNorth()).map((lat) => [[lat, view.getWest()], [lat, view.getEast()]]);
    this.#ground.addLayer(L.polyline([...meridians, ...parallels], { ...common, ...GRID }));
  }

  #drawNames() {
    const map = this.#map;
    const [view, middle, rem] = [map.getBounds(), map.getCenter().lng, Math.max(13, remPx())];
    const screen = L.bounds([0, 0], map.getSize());
    const [south, north, west, east] = [view.getSouth(), view.getNorth(), view.getWest(), view.getEast()];
    const corner = map.getContainer().getBoundingClientRect();
    const fixtures = map.getContainer().parentNode.querySelectorAll("#legend, #watermark, .leaflet-control");
    const boxes = [...this.#taken.map((marker) => marker.getElement().firstChild), ...fixtures].map((node) => {
      const { left, top, right, bottom } = node.getBoundingClientRect();
      return L.bounds([left - corner.left, top - corner.top], [right - corner.left, bottom - corner.top]);
    });
    const points = this.#taken.map((marker) => map.latLngToContainerPoint(marker.getLatLng()));
    boxes.push(...points.map((spot) => L.bounds(spot.subtract([rem / 2, rem / 2]), spot.add([rem / 2, rem / 2]))));
    let room = MAX_CITIES;
    this.#names.clearLayers();
    for (const city of this.#cities) {
      const lon = near(city.lon, middle);
      if (city.lat < south || city.lat > north || lon < west || lon > east) continue;
      const { x, y } = map.latLngToContainerPoint([city.lat, lon]);
      const width = (0.52 * city.name.length + 1.2) * rem;
      const sides = [1, -1].map((way) => L.bounds([x - way * 0.7 * rem, y - rem], [x + way * width, y + rem]));
      const box = sides.find((side) => screen.contains(side) && !boxes.some((other) => other.overlaps(side)));
      if (!box) continue;
      boxes.push(box);
      this.#names.addLayer(label([city.lat, lon], city.name, box === sides[0] ? "city" : "city left", "names"));
      if (!--room) break;
    }
  }
}
