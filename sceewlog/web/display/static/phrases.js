// Texts from words.js, which the server makes from the language files, with their values,
// and numbers and times as the language writes them.

import { WORDS } from "./words.js";

export const LANGUAGES = Object.keys(WORDS);
const UNITS = { days: 86400, hours: 3600, minutes: 60 };
const formats = new Map();

export const nextLanguage = (language) => LANGUAGES[(LANGUAGES.indexOf(language) + 1) % LANGUAGES.length];

/** In one pass, so that braces in a value stay as they are. */
export const fill = (text, values) => text.replace(/\{(\w+)\}/g, (tag, name) => values[name] ?? tag);

export const numerals = (number, words) => String(number).replace(/[\d.]/g, (sign) => words.digits[sign] ?? words.decimalMark);

export const decimal = (value, words, digits = 1) => numerals(value.toFixed(digits), words);

export const magnitudeOf = (quake, words) => fill(words.magnitude, { magnitude: decimal(quake.magnitude, words) });

export function span(seconds, words) {
  const [unit, length] = Object.entries(UNITS).find(([, length]) => seconds >= 2 * length) ?? ["seconds", 1];
  return fill(words.span[unit], { count: numerals(Math.max(0, Math.floor(seconds / length)), words) });
}

/** A tag that the browser refuses must not stop the page, which then takes the browser's own language. */
export function localeOf(language) {
  try {
    return Intl.getCanonicalLocales(language);
  } catch {
    return [];
  }
}

export function clock(seconds, language, options = { timeStyle: "medium", hourCycle: "h23" }) {
  const key = language + JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(localeOf(language), options));
  return formats.get(key).format(seconds * 1000);
}
