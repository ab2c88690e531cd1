// Finds a site by its coordinates or by any of its names. It runs here, so that the server never learns the site.

import { checked } from "./choices.js";
import { localeOf } from "./phrases.js";

const MAX_MATCHES = 7;
const ROWS_AT_A_TIME = 5000;
const PLAIN = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i", ħ: "h", ς: "σ" };
const NUMBER = String.raw`([-+]?\d+(?:[.,]\d+)?)°?`;
const COORDINATES = new RegExp(String.raw`^${NUMBER}(?:\s*[,;]\s*|\s+)${NUMBER}$`);

/** Without case, accents, spaces and punctuation. A bar separates names. */
function folded(text) {
  const letters = text.normalize("NFD").toLowerCase();
  return letters.replace(/[^\p{L}\p{N}|]|[ʻʼ]/gu, "").replace(/[ßæœøłđðþıħς]/g, (letter) => PLAIN[letter]);
}

const keyOf = (names) => `|${folded(names)}|`;

/** From place-names.json, in steps, so that a warning is drawn in between. */
export async function readPlaces(table) {
  const keys = [];
  while (keys.length < table.names.length) {
    keys.push(...table.names.slice(keys.length, keys.length + ROWS_AT_A_TIME).map(keyOf));
    await new Promise((resume) => setTimeout(resume));
  }
  return { ...table, keys };
}

/** A country's names, or those of a state with its country's. Those in the viewer's language come first. */
function areaNames(places, language) {
  const namer = (style) => new Intl.DisplayNames(localeOf(language), { type: "region", style, fallback: "none" });
  const namers = [namer("long"), namer("short"), new Intl.DisplayNames("es", { type: "region", style: "short" })];
  const describe = (code) => {
    const [country, state] = code.split("-");
    const countries = [...namers.map((each) => each.of(country)).filter(Boolean), ...places.areas[country]];
    const states = state ? places.areas[code] : [];
    const all = [...countries, ...states, ...states.flatMap((each) => countries.map((other) => each + other))];
    return { name: [states[0], countries[0]].filter(Boolean).join(", "), key: keyOf(all.join("|")) };
  };
  places.described ??= {};
  return (places.described[language] ??= Object.fromEntries(
    Object.keys(places.areas).map((code) => [code, describe(code)]),
  ));
}

/** Each way to read the text as a town and its country, with or without a comma. */
function readings(text) {
  const words = text.split(/[\s,]+/).map(folded).filter(Boolean);
  const all = words.map((_, index) => [words.slice(0, index + 1).join(""), words.slice(index + 1).join("")]);
  return all.map(([town, area]) => ({ town: `|${town}`, area: area && `|${area}` })).reverse();
}

/** Another name counts for less than a main one, and for little if few of the place's names begin like it. */
const rarity = (key, town) => 2 * ((key.split("|").length - 2) / (key.split(town.slice(0, 2)).length - 1)) ** 2;

/** The best rows of a table that lists the largest places first. Whole names come before beginnings. */
function best(keys, areaKey, text) {
  const found = [];
  for (const { town, area } of readings(text)) {
    let partial = 0;
    keys.forEach((key, row) => {
      if (!key.includes(town) || (area && !areaKey(row).includes(area))) return;
      const isWhole = key.includes(`${town}|`);
      if (!isWhole && ++partial > 20 * MAX_MATCHES) return;
      const isMain = key.startsWith(isWhole ? `${town}|` : town);
      // "San Jo" is rather the beginning of a name than San in Jordan.
      const tier = area && !areaKey(row).includes(`${area}|`) ? 4 : area ? 1 : 0;
      const order = tier + (isWhole ? 0 : 2);
      found.push({ row, town, isWhole, order, rank: (row + 1) * (isMain ? 1 : rarity(key, town)) });
    });
  }
  return found.sort(byMatch).slice(0, 2 * MAX_MATCHES);
}

const byMatch = (a, b) => a.order - b.order || a.rank - b.rank;

function fromPlaces(text, places, language) {
  const areas = areaNames(places, language);
  return best(places.keys, (row) => areas[places.area[row]].key, text).map((match) => {
    const { row, town, isWhole } = match;
    const names = places.names[row].split("|");
    const found = names.find((each) => keyOf(each).startsWith(isWhole ? `${town}|` : town));
    // Of other names that differ only in accents, the table has one, which may be another language's.
    const plain = found.normalize("NFD").replace(/\p{M}/gu, "");
    const name = found !== names[0] && /^[ -~]+$/.test(text + plain) ? plain : found;
    const [lat, lon, country] = [places.lat[row] / 100, places.lon[row] / 100, areas[places.area[row]].name];
    return { ...match, name, main: names[0], lat, lon, country };
  });
}

const cityKeys = new WeakMap();
function fromCities(text, cities) {
  if (!cityKeys.has(cities)) cityKeys.set(cities, cities.map((city) => keyOf(city.name)));
  return best(cityKeys.get(cities), (row) => keyOf(cities[row].country), text).map((match) => ({
    ...match,
    ...cities[match.row],
    main: cities[match.row].name,
  }));
}

/** The operator's `sites` come first. `cities` are those of the map, which may be the operator's own. */
export function search(typed, { sites, cities, places, language }) {
  const text = typed.replaceAll("−", "-").replaceAll("|", " ").trim();
  const numbers = COORDINATES.exec(text)?.slice(1).map((each) => each.replace(",", "."));
  if (numbers) return [checked(numbers.join(", "), ...numbers.map(Number))].filter(Boolean);
  const isSame = (a, b) => a.main === b.main && Math.abs(a.lat - b.lat) + Math.abs(a.lon - b.lon) < 0.05;
  const named = places ? fromPlaces(text, places, language) : [];
  const towns = [...named, ...fromCities(text, cities).filter((city) => !named.some((each) => isSame(each, city)))]
    .sort(byMatch)
    .filter((town, index, all) => all.findIndex((each) => isSame(each, town)) === index)
    .map(({ name, main, country, lat, lon }) => {
      const title = [name === main ? name : `${name} (${main})`, country].filter(Boolean).join(", ");
      // Many towns share their name, even within one country.
      return { name, lat, lon, description: `${title} (${lat}, ${lon})` };
    });
  const own = sites.filter((site) => folded(site.name).includes(folded(text)));
  return [...own, ...towns.slice(0, Math.max(0, MAX_MATCHES - own.length))];
}
