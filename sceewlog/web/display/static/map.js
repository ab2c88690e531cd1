// The map: what it looks at, and the earthquakes on it.

import { Basemap, label } from "./basemap.js";
import { magnitudeOf } from "./phrases.js";
import { COLOURS, ROMAN, frontKm, levelOf, paintLevel } from "./situation.js";
import { distanceKm, near, point, travel } from "./sphere.js";

const PANES = { land: 150, shaking: 410, fronts: 420, names: 430, marks: 610 }; // tiles, at 200, cover the land
const FRONTS = { p: { color: "#bfe3ff", weight: 2, dashArray: "8 7" }, s: { color: "#fff", weight: 5 } };
const BEARINGS = Array.from({ length: 91 }, (_, step) => 4 * step);
const LEAST_REACH_KM = 120;
const QUIET_REACH_KM = 250;
const SITE_IN_VIEW_KM = 900;
const MANUAL_MS = 120_000; // a wall screen that someone has dragged finds its way back

const around = (centre, km) => [0, 90, 180, 270].map((bearing) => travel(centre, bearing, km));

/** GeoJSON cuts an area at the date line. The cut is no part of its outline. */
function withoutSeams(ring) {
  const isOnSeam = (each) => Math.abs(Math.abs(each.lng % 360) - 180) < 1e-6;
  const lines = [];
  ring.forEach((each, index) => {
    if (!index || (isOnSeam(each) && isOnSeam(ring[index - 1]))) lines.push([]);
    lines[lines.length - 1].push(each);
  });
  return lines.filter((line) => line.length > 1);
}

/** Removes each contour's numeral that would cover another label, and returns the labels that are left. */
function uncluttered(marks) {
  const boxes = marks.map((mark) => {
    const element = mark.getElement();
    const { left, top, right, bottom } = element.firstChild.getBoundingClientRect();
    return { mark, numeral: element.classList.contains("level"), box: L.bounds([left, top], [right, bottom]) };
  });
  const kept = boxes.filter((each) => !each.numeral);
  for (const each of boxes.filter((each) => each.numeral)) {
    if (kept.some((other) => other.box.overlaps(each.box))) each.mark.remove();
    else kept.push(each);
  }
  return kept.map((each) => each.mark);
}

export class LiveMap {
  #map;
  #shapes = L.layerGroup();
  #waves = L.layerGroup();
  #renderers = { shaking: L.canvas({ pane: "shaking" }), fronts: L.svg({ pane: "fronts" }) };
  #fronts = [];
  #shown = [];
  #drawn = []; // what the picture was made from
  #view = null;
  #anchor = 0; // all longitudes are written near this one, so that the date line tears nothing apart
  #fitted = false;
  #fitting = false;
  #movedAt = null;
  #recentre = document.getElementById("recentre");

  constructor() {
    const animation = { zoomAnimation: false, fadeAnimation: false, markerZoomAnimation: false };
    const map = (this.#map = L.map("map", {
      ...animation,
      zoomSnap: 0.25,
      minZoom: 1,
      maxZoom: 11,
      zoomControl: false,
      trackResize: false,
    }));
    for (const [name, depth] of Object.entries(PANES)) map.createPane(name).style.zIndex = depth;
    map.setView([20, 0], 2);
    map.attributionControl.setPrefix("Leaflet").addAttribution("Natural Earth · GeoNames (CC BY 4.0)");
    for (const part of [
      L.control.zoom({ position: "topright" }),
      L.control.scale({ imperial: false }),
      this.#shapes,
      this.#waves,
    ])
      part.addTo(map);
    this.basemap = new Basemap(map);
    map.on("moveend", () => {
      if (this.#fitting) return;
      this.#movedAt = performance.now();
      if (this.#view) this.#draw();
    });
    this.#recentre.onclick = () => {
      this.#reset();
      map.getContainer().focus();
    };
    new ResizeObserver(() => this.#view && this.show(this.#view)).observe(map.getContainer());
  }

  useTiles({ url, credit }) {
    const attribution = Object.assign(document.createElement("span"), { textContent: credit }).innerHTML;
    L.tileLayer(url, { attribution }).addTo(this.#map);
  }

  show(view) {
    const { situation, site, words } = (this.#view = view);
    const shown = situation.current.length ? situation.current : [situation.last].filter(Boolean);
    const before = this.#drawn;
    const box = this.#map.getContainer();
    const subject = `${situation.current.map((each) => each.id)} ${site?.lat} ${site?.lon}`;
    const size = `${box.clientWidth} ${box.clientHeight}`;
    this.#drawn = [subject, size, words, site, situation.state, ...shown.flatMap((each) => [each.quake, each.current, each.state])];
    if (subject !== before[0] || (this.#movedAt && performance.now() - this.#movedAt > MANUAL_MS)) {
      [this.#movedAt, this.#fitted, before.length] = [null, false, 0];
    }
    if (before.length !== this.#drawn.length || this.#drawn.some((each, index) => each !== before[index])) {
      this.#shown = shown;
      this.#fit(size !== before[1]);
      this.#draw();
    }
    this.#recentre.hidden = !this.#movedAt;
    this.#moveFronts();
  }

  #reset() {
    this.#drawn = [];
    this.show(this.#view);
  }

  #at = ({ lat, lon }) => L.latLng(lat, near(lon, this.#anchor));

  /** A line or ring keeps together, wherever the anchor is. */
  #line(points) {
    const shift = near(points[0].lon, this.#anchor) - points[0].lon;
    return points.map(({ lat, lon }) => L.latLng(lat, lon + shift));
  }

  #interest() {
    const { situation, site, regions } = this.#view;
    if (!situation.leading) {
      const own = [site, situation.last?.quake.epicentre].filter(Boolean);
      return regions.length
        ? [...regions.flat().map(point), ...(site ? [site] : [])]
        : own.flatMap((each) => around(each, QUIET_REACH_KM));
    }
    const points = [situation.leading, ...situation.current].flatMap(({ quake }) => {
      const felt = quake.contours.find((contour) => contour.mmi >= 5) ?? quake.contours[0];
      return [...around(quake.epicentre, LEAST_REACH_KM), ...(felt?.polygons.flat(2) ?? [])];
    });
    const isNear = site && situation.current.some(({ quake }) => distanceKm(site, quake.epicentre) < SITE_IN_VIEW_KM);
    return isNear ? [...points, ...around(site, 45)] : points;
  }

  /** The view stays still while what matters fits into it, so that each update does not shake the map. */
  #fit(resized) {
    const points = this.#interest();
    this.#fitting = true;
    if (resized) this.#map.invalidateSize({ animate: false });
    if (!this.#movedAt) {
      if (!this.#fitted) this.#anchor = points[0]?.lon ?? 0;
      const bounds = points.length ? L.latLngBounds(points.map(this.#at)) : L.latLngBounds([-50, -150], [65, 170]);
      if (resized || !this.#fitted || !this.#map.getBounds().contains(bounds)) {
        // On a small map, the word across its top would otherwise cover the epicentre.
        const { offsetTop, offsetHeight } = document.getElementById("watermark");
        const covered = this.#view.situation.leading ? offsetTop + offsetHeight : 0;
        this.#map.fitBounds(bounds.pad(0.08), { animate: false, paddingTopLeft: [0, covered] });
        this.#fitted = true;
      }
    }
    this.#fitting = false;
  }

  #draw() {
    const { situation, site, regions, words } = this.#view;
    const common = { renderer: this.#renderers.shaking, interactive: false };
    const marks = [];
    const mark = (at, text, kind) => (marks[marks.length] = label(at, text, kind, "marks").addTo(this.#shapes));
    this.#shapes.clearLayers();
    this.#waves.clearLayers();
    this.#fronts = [];
    for (const ring of regions) {
      L.polyline(this.#line(ring.map(point)), { ...common, color: "#b79cf2", weight: 1.5, dashArray: "2 5" }).addTo(
        this.#shapes,
      );
    }
    for (const { quake, state, current, label: number } of this.#shown) {
      const kind = quake.cancelled ? "cancelled" : current && state !== "ended" ? "" : "past";
      // Beside a real warning or its cancellation, a drill's waves could be taken for real ones.
      if (!kind && state === situation.state) {
        this.#drawShaking(quake, common, mark);
        this.#addFronts(quake);
      }
      mark(this.#at(quake.epicentre), quake.cancelled ? "✕" : kind ? "☆" : "★", `epicentre ${kind}`);
      const tag = [number, magnitudeOf(quake, words), quake.test && words.badge.drill];
      mark(this.#at(quake.epicentre), tag.filter(Boolean).join(" · "), `tag ${kind}`);
    }
    if (site) mark(this.#at(site), site.name, "site");
    document.getElementById("legend").hidden = !this.#fronts.length;
    document.getElementById("legend-rupture").hidden = !this.#shown.some(({ quake }) => quake.rupture.length);
    this.basemap.avoid(uncluttered(marks));
    this.#name(words);
  }

  #drawShaking(quake, common, mark) {
    const rings = (contour) => contour?.polygons.flat().map((ring) => this.#line(ring)) ?? [];
    // The numerals lie in a row to the south-west or the south-east, whichever leads away from the site.
    const east = this.#view.site && this.#at(this.#view.site).lng < this.#at(quake.epicentre).lng ? 1 : -1;
    const outward = ({ lat, lng }) => east * lng - lat;
    quake.contours.forEach((contour, index) => {
      const level = levelOf(contour.mmi);
      const [outer, colour] = [rings(contour), COLOURS[level - 1]];
      // Each band has the next one as its hole, so that it keeps the colour that the scale gives it.
      const band = [...outer, ...rings(quake.contours[index + 1])];
      const fillOpacity = Math.max(0.05, 0.085 * (level - 2.3));
      L.polygon(band, { ...common, stroke: false, fillColor: colour, fillOpacity }).addTo(this.#shapes);
      L.polyline(outer.flatMap(withoutSeams), { ...common, color: colour, weight: 1.5 }).addTo(this.#shapes);
      const spot = outer.flat().reduce((best, each) => (outward(each) > outward(best) ? each : best));
      paintLevel(mark(spot, ROMAN[level - 1], "level").getElement(), level);
    });
    for (const [color, weight] of quake.rupture.length
      ? [
          ["#fff", 10],
          ["#000", 6],
        ]
      : []) {
      L.polyline(
        quake.rupture.map((line) => this.#line(line)),
        { ...common, color, weight },
      ).addTo(this.#shapes);
    }
  }

  #addFronts(quake) {
    const edge = quake.contours[0]?.polygons.flat(2) ?? [];
    const reachKm = 1.3 * Math.max(LEAST_REACH_KM, ...edge.map((each) => distanceKm(quake.epicentre, each)));
    for (const [wave, style] of Object.entries(FRONTS)) {
      const line = L.polyline([], {
        ...style,
        smoothFactor: 0,
        renderer: this.#renderers.fronts,
        interactive: false,
        className: `front-${wave}`,
      });
      const name = label([0, 0], this.#view.words.front[wave], "front", "fronts");
      this.#waves.addLayer(line).addLayer(name);
      this.#fronts.push({ quake, wave, line, name, reachKm });
    }
  }

  #moveFronts() {
    const { speeds, now, site } = this.#view;
    for (const { quake, wave, line, name, reachKm } of this.#fronts) {
      const km = frontKm(quake, speeds[wave], now);
      const centre = { lat: quake.epicentre.lat, lon: near(quake.epicentre.lon, this.#anchor) };
      const toSiteKm = site ? Math.min(SITE_IN_VIEW_KM, 1.1 * distanceKm(site, centre)) : 0;
      const visible = km > 0 && km < Math.max(reachKm, toSiteKm);
      line.setLatLngs(visible ? BEARINGS.map((bearing) => travel(centre, bearing, km)) : []);
      name.setLatLng(travel(centre, 335, visible ? km : 0)).setOpacity(visible ? 1 : 0);
    }
  }

  #name(words) {
    const box = this.#map.getContainer();
    box.setAttribute("aria-label", words.map);
    for (const [way, text] of [
      ["in", words.zoomIn],
      ["out", words.zoomOut],
    ]) {
      for (const attribute of ["title", "aria-label"])
        box.querySelector(`.leaflet-control-zoom-${way}`).setAttribute(attribute, text);
    }
  }
}
