// All of the page but the map. Text from outside is only ever set as text.

import { clock, decimal, fill, magnitudeOf, nextLanguage, numerals, span } from "./phrases.js";
import { ROMAN, paintLevel } from "./situation.js";
import { WORDS } from "./words.js";

const SIGNS = { quiet: "✓", blind: "?", alert: "!", drill: "i", cancelled: "✕", ended: "i", detecting: "▸" };
const VERDICTS = { "too high": "tooHigh", "too low": "tooLow", "about right": "aboutRight", misplaced: "misplaced" };
const LISTED = ["alert", "drill", "cancelled", "ended"];
const FRESH_S = 0.6;
const element = (id) => document.getElementById(id);

/** Leaves alone what has not changed, so that a screen reader does not repeat it. */
function write(target, text) {
  const node = typeof target === "string" ? element(target) : target;
  if (node.textContent !== text) node.textContent = text;
}

function assign(target, values) {
  for (const [name, value] of Object.entries(values)) if (target[name] !== value) target[name] = value;
}

export function preparePanel() {
  ROMAN.forEach((numeral, index) => {
    const step = element("scale").appendChild(document.createElement("li"));
    step.textContent = numeral;
    paintLevel(step, index + 1);
  });
}

export function showPanel(view) {
  showFrame(view);
  showHealth(view);
  showHeadline(view);
  showWarning(view);
  showList(view);
}

function showFrame({ words, language, site, soundOn, replay, now }) {
  assign(document.documentElement, { lang: language });
  for (const node of document.querySelectorAll("[data-words]")) write(node, words[node.dataset.words]);
  assign(element("replay"), { hidden: !replay });
  write("choose-site", site ? fill(words.site, { name: site.name }) : words.siteTitle);
  write("sound", soundOn ? `♪ ${words.soundOn}` : words.soundOff);
  assign(element("sound").dataset, { on: String(soundOn) });
  write("language", WORDS[nextLanguage(language)].languageName);
  assign(element("language"), { lang: nextLanguage(language), hidden: nextLanguage(language) === language });
  write("small-clock", fill(words.utc, { time: numerals(new Date(now * 1000).toISOString().slice(11, 19), words) }));
  write("clock", clock(now, language));
  const zone = clock(now, "en", { hour: "numeric", timeZoneName: "short" }).split(/\s/).pop();
  write("date", `${clock(now, language, { weekday: "long", day: "numeric", month: "long" })} · ${zone}`);
}

function showHealth({ words, language, health, lastHeard, situation, now }) {
  const mutes = health.mutes.filter((mute) => mute.until > now);
  const down = [
    ...health.links_down.map((name) => words.links[name] ?? name),
    ...health.destinations_down,
    ...health.peers_down,
  ];
  const notWorking = fill(words.down, { names: down.join(words.listSeparator) });
  const state =
    health.state !== "healthy" ? health.state : mutes.length ? "muted" : down.length ? "degraded" : "healthy";
  assign(document.body.dataset, { health: state });
  // A fault that does not keep alerts from anyone, such as a spare host that is down, gets no banner.
  const minor = health.state === "healthy" && down.length ? ` · ${notWorking}` : "";
  write("health", `${state === "healthy" ? "✓" : "▲"} ${words.health[state]}${minor}`);
  assign(element("trouble"), { hidden: health.state === "healthy" });
  write("trouble-title", `${words.health[health.state]}.`);
  const details = [];
  if (["degraded", "healthy"].includes(health.state) && down.length) details.push(notWorking);
  if (situation.blind) details.push(health.state === "refused" ? words.refused : words.blind);
  if (health.state === "lost" && lastHeard) details.push(fill(words.lastHeard, { time: clock(lastHeard, language) }));
  write("trouble-detail", details.join(" "));
  assign(element("muted"), { hidden: !mutes.length });
  assign(document.body.dataset, { banner: String(health.state !== "healthy" || mutes.length > 0) });
  const ending = (mute) =>
    clock(
      mute.until,
      language,
      mute.until - now > 43200 ? { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" } : undefined,
    );
  const told = (mute) =>
    fill(mute.destination ? words.muteOne : words.muteAll, { name: mute.destination, time: ending(mute) });
  write(element("muted").firstChild, mutes.map(told).join(" "));
}

const expected = (level, words) => fill(words.expected, { word: words.shaking[level - 1] });

function verdictOn(quake, words) {
  return fill(words.verdict[VERDICTS[quake.verdict]], { warned: decimal(quake.warnedMagnitude, words) });
}

function explain(state, quake, words) {
  if (state === "cancelled" && quake.test) return words.drillCancelled;
  if (state === "alert" && quake.stage === "correction") return words.explanation.corrected;
  if (state !== "ended") return words.explanation[state] ?? "";
  if (quake.test) return words.explanation.drill;
  return `${fill(words.reviewed, { magnitude: decimal(quake.magnitude, words) })} ${verdictOn(quake, words)}`;
}

function showHeadline({ words, situation, replay, firstAlert, site, now }) {
  const { leading, realCount, current } = situation;
  // The second more is for the alert's way through the journal.
  const state = situation.state === "quiet" && now < firstAlert + 1 ? "detecting" : situation.state;
  const single = state === "ended" && leading.quake.test ? words.drillEnded : words.headline[state];
  const headline = realCount > 1 ? fill(words.several, { count: numerals(realCount, words) }) : single;
  const seconds = numerals(Math.max(1, Math.ceil(firstAlert - now)), words);
  const explanation = fill(explain(state, leading?.quake, words), { seconds });
  assign(document.body.dataset, { state, many: String(current.length > 1), explained: String(explanation !== "") });
  write("sign", SIGNS[state]);
  write("headline", headline);
  write("explanation", explanation);
  write("watermark", words.watermark[state] ?? "");
  assign(document, { title: fill(replay ? words.replayTitle : words.title, { headline, brand: words.brand }) });
  const spoken = leading ? [`${headline}.`, explanation] : [];
  if (state === "alert" || state === "drill") {
    const { level, advice } = leading;
    if (level) spoken.push(fill(words.spokenAtSite, { site: site.name, expected: expected(level, words) }));
    spoken.push(words.advice[advice]);
  }
  write("announcement", spoken.join(" "));
}

function showWarning({ words, situation: { state, leading }, site }) {
  const warned = state === "alert" || state === "drill";
  assign(element("warning"), { hidden: !warned });
  assign(element("calm"), { hidden: warned });
  if (!warned) return;
  const { level, seconds, over, advice, label } = leading;
  const numbered = state === "drill" ? words.siteAndDrill : words.siteAndEarthquake;
  write("site-name", !site ? words.noSite : label ? fill(numbered, { site: site.name, number: label }) : site.name);
  write("advice-words", words.advice[advice]);
  assign(element("advice").dataset, { advice });
  for (const id of ["figures", "scale"]) assign(element(id), { hidden: !site });
  if (!site) return;
  const counting = seconds > 0;
  const felt = advice !== "none";
  const figure = counting ? numerals(Math.ceil(seconds), words) : !felt ? "–" : over ? words.passed : words.now;
  write("countdown", figure);
  assign(element("countdown").dataset, { length: !counting || figure.length > 3 ? "word" : String(figure.length) });
  write("unit", counting ? words.secondsUnit : "");
  const since = seconds > -10 ? words.arriving : fill(words.arrived, { span: span(-seconds, words) });
  write("countdown-words", counting ? (felt ? words.until : words.unfelt) : felt ? since : "");
  write("intensity", level ? ROMAN[level - 1] : "–");
  write("intensity-words", level ? expected(level, words) : words.outside);
  paintLevel(element("intensity-box"), level ?? 1);
  [...element("scale").children].forEach((step, index) => step.classList.toggle("reached", index + 1 === level));
}

function showList(view) {
  const { current, last, blind, leading } = view.situation;
  // The last cards may be off a screen that nobody scrolls. Two of a kind always fit, and so keep their places.
  const rank = (each) => (each === leading ? -1 : LISTED.indexOf(each.state));
  const arePeers = current.length === 2 && current[0].state === current[1].state;
  const cards = arePeers ? current : [...current].sort((a, b) => rank(a) - rank(b));
  const shown = cards.length ? cards : last ? [last] : [];
  assign(element("earthquakes").dataset, { crowded: String(shown.length > 2) });
  write("list-title", current.length ? "" : last ? view.words.lastEarthquake : blind ? "" : view.words.noEarthquake);
  const list = element("earthquakes");
  while (list.children.length > shown.length) list.lastChild.remove();
  while (list.children.length < shown.length) list.append(element("card").content.firstElementChild.cloneNode(true));
  shown.forEach((each, index) => showCard(list.children[index], each, view));
}

function progressOf({ stage, updates }, words) {
  const { badge } = words;
  const named = { cancel: badge.cancelled, correction: badge.corrected, "follow-up": badge.reviewed }[stage];
  return named ?? (updates ? fill(badge.update, { number: numerals(updates, words) }) : badge.first);
}

function showCard(card, each, { words, language, situation, site, now }) {
  const { quake, state, current, label, level, seconds } = each;
  const part = (name, text) => write(card.querySelector(`.${name}`), text);
  const kinds = {
    drill: quake.test,
    cancelled: quake.cancelled,
    leading: each === situation.leading,
    fresh: state !== "ended" && now - quake.issued < FRESH_S,
  };
  for (const [kind, holds] of Object.entries(kinds)) card.classList.toggle(kind, holds);
  const ago = fill(words.ago, { span: span(now - quake.originTime, words) });
  const badges = [quake.test && words.badge.drill, quake.muted && words.badge.muted];
  part("number", label ?? "");
  part("magnitude", magnitudeOf(quake, words));
  part("badge", [...badges, current ? progressOf(quake, words) : ago].filter(Boolean).join(" · "));

  const previous = quake.previousMagnitude ?? quake.magnitude;
  const hasChanged = current && state !== "ended" && previous.toFixed(1) !== quake.magnitude.toFixed(1);
  const from = fill(words.from, { magnitude: decimal(previous, words) });
  part("change", hasChanged ? `${quake.magnitude > previous ? "▲" : "▼"} ${from}` : "");

  const position = [quake.epicentre.lat, quake.epicentre.lon].map((degrees) => decimal(degrees, words, 2));
  part("place", quake.place[language] || quake.region || position.join(words.listSeparator));
  const withDate = { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" };
  const when = clock(quake.originTime, language, current ? undefined : withDate);
  const depth = fill(words.depth, { km: numerals(Math.round(quake.depthKm), words) });
  part("facts", [when, current && ago, depth].filter(Boolean).join(" · "));

  const here = { site: site?.name, intensity: ROMAN[level - 1], seconds: numerals(Math.ceil(seconds), words) };
  const isUpstaged = state === "drill" && situation.state !== "drill";
  part("at-site", label && level && !isUpstaged ? fill(seconds > 0 ? words.atSiteIn : words.atSite, here) : "");
  const isExplained = situation.state === "ended" && each === situation.leading;
  part("verdict", state === "ended" && !quake.test && !isExplained ? verdictOn(quake, words) : "");
  part("report", words.report);
  assign(card.querySelector(".report"), { href: new URL(`events/${quake.key}`, location.href).href });
}
