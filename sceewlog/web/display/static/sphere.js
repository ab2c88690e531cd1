// Geometry on a spherical Earth. A point is {lat, lon} in degrees.

const RADIUS_KM = 6371;
const { sin, cos, asin, atan2, hypot, PI } = Math;
const radians = (degrees) => (degrees * PI) / 180;

export const point = ([lon, lat]) => ({ lat, lon });

/** The same meridian, written within half a turn of `reference`. */
export const near = (lon, reference) => lon + 360 * Math.round((reference - lon) / 360);

/** Kilometres east and north on a map that keeps distances and bearings from `centre`. */
function toPlane(centre, other) {
  const [from, to, apart] = [centre.lat, other.lat, other.lon - centre.lon].map(radians);
  const east = cos(to) * sin(apart);
  const north = cos(from) * sin(to) - sin(from) * cos(to) * cos(apart);
  const km = RADIUS_KM * atan2(hypot(east, north), sin(from) * sin(to) + cos(from) * cos(to) * cos(apart));
  return [km * sin(atan2(east, north)), km * cos(atan2(east, north))];
}

export const distanceKm = (one, other) => hypot(...toPlane(one, other));

export function distanceToLineKm(centre, line) {
  const points = line.map((each) => toPlane(centre, each));
  return Math.min(
    ...points.map(([x, y], index) => {
      const [nextX, nextY] = points[index + 1] ?? [x, y];
      const [dx, dy] = [nextX - x, nextY - y];
      const share = dx || dy ? Math.max(0, Math.min(1, -(x * dx + y * dy) / (dx * dx + dy * dy))) : 0;
      return hypot(x + share * dx, y + share * dy);
    }),
  );
}

/** Its longitude continues from the start's, past the date line if need be. */
export function travel(start, bearingDeg, km) {
  const [from, bearing, angle] = [radians(start.lat), radians(bearingDeg), km / RADIUS_KM];
  const to = asin(sin(from) * cos(angle) + cos(from) * sin(angle) * cos(bearing));
  const apart = atan2(sin(bearing) * sin(angle) * cos(from), cos(angle) - sin(from) * sin(to));
  return { lat: (to * 180) / PI, lon: start.lon + (apart * 180) / PI };
}

/** GeoJSON's rings do not cross the date line, so they can be taken as flat. */
export function isInside({ lat, lon }, rings) {
  let inside = false;
  for (const ring of rings) {
    for (let index = 1; index < ring.length; index++) {
      const [a, b] = [ring[index - 1], ring[index]];
      if (a.lat > lat !== b.lat > lat && lon < a.lon + ((lat - a.lat) / (b.lat - a.lat)) * (b.lon - a.lon))
        inside = !inside;
    }
  }
  return inside;
}
