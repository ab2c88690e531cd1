// All of the page but the map. Text from outside is only ever set as text.

import { ROMAN, paintLevel } from "./situation.js";
import { span } from "./words.js";

const SIGNS = { quiet: "✓", blind: "?", alert: "!", drill: "i", cancelled: "✕" };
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

const formats = new Map();
function clock(seconds, language, options = { timeStyle: "medium", hourCycle: "h23" }) {
  const key = language + JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(language, options));
  return formats.get(key).format(seconds * 1000);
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
  write("choose-site", site ? words.site(site.name) : words.siteTitle);
  write("sound", soundOn ? `♪ ${words.soundOn}` : words.soundOff);
  assign(element("sound").dataset, { on: String(soundOn) });
  write("language", words.otherLanguage);
  assign(element("language"), { lang: language === "en" ? "es" : "en" });
  write("small-clock", `${new Date(now * 1000).toISOString().slice(11, 19)} UTC`);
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
  const state =
    health.state !== "healthy" ? health.state : mutes.length ? "muted" : down.length ? "degraded" : "healthy";
  assign(document.body.dataset, { health: state });
  // A fault that does not keep alerts from anyone, such as a spare host that is down, gets no banner.
  const minor = health.state === "healthy" && down.length ? ` · ${words.down(down.join(", "))}` : "";
  write("health", `${state === "healthy" ? "✓" : "▲"} ${words.health[state]}${minor}`);
  assign(element("trouble"), { hidden: health.state === "healthy" });
  write("trouble-title", `${words.health[health.state]}.`);
  const details = [];
  if (["degraded", "healthy"].includes(health.state) && down.length) details.push(words.down(down.join(", ")));
  if (situation.blind) details.push(health.state === "refused" ? words.refused : words.blind);
  if (health.state === "lost" && lastHeard) details.push(words.lastHeard(clock(lastHeard, language)));
  write("trouble-detail", details.join(" "));
  assign(element("muted"), { hidden: !mutes.length });
  assign(document.body.dataset, { banner: String(health.state !== "healthy" || mutes.length > 0) });
  const ending = (mute) =>
    clock(
      mute.until,
      language,
      mute.until - now > 43200 ? { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" } : undefined,
    );
  write(element("muted").firstChild, mutes.map((mute) => words.mute(mute.destination, ending(mute))).join(" "));
}

function showHeadline({ words, situation, replay, site }) {
  const { state, leading, realCount, current } = situation;
  const headline = realCount > 1 ? words.several(realCount) : words.headline[state];
  const explanation =
    state === "cancelled" && leading.quake.test ? words.drillCancelled : (words.explanation[state] ?? "");
  assign(document.body.dataset, { state, many: String(current.length > 1) });
  write("sign", SIGNS[state]);
  write("headline", headline);
  write("explanation", explanation);
  write("watermark", words.watermark[state] ?? "");
  assign(document, { title: `${replay ? `${words.replay}: ` : ""}${headline} · ${words.brand}` });
  const warned = state === "alert" || state === "drill";
  const expected = warned && leading.level ? `${site.name}: ${words.expected(words.shaking[leading.level - 1])}.` : "";
  write(
    "announcement",
    leading ? `${headline}. ${explanation} ${expected} ${warned ? words.advice[leading.advice] : ""}` : "",
  );
}

function showWarning({ words, situation: { state, leading }, site }) {
  const warned = state === "alert" || state === "drill";
  assign(element("warning"), { hidden: !warned });
  assign(element("calm"), { hidden: warned });
  if (!warned) return;
  const { level, seconds, over, advice, label } = leading;
  write("site-name", site ? site.name + (label ? ` · ${words.headline[state]} ${label}` : "") : words.noSite);
  write("advice-words", words.advice[advice]);
  assign(element("advice").dataset, { advice });
  for (const id of ["figures", "scale"]) assign(element(id), { hidden: !site });
  if (!site) return;
  const counting = seconds > 0;
  const felt = advice !== "none";
  const figure = counting ? String(Math.ceil(seconds)) : !felt ? "–" : over ? words.passed : words.now;
  write("countdown", figure);
  assign(element("countdown").dataset, { length: !counting || figure.length > 3 ? "word" : String(figure.length) });
  write("unit", counting ? "s" : "");
  const since = seconds > -10 ? words.arriving : words.arrived(span(-seconds, words));
  write("countdown-words", counting ? (felt ? words.until : words.unfelt) : felt ? since : "");
  write("intensity", level ? ROMAN[level - 1] : "–");
  write("intensity-words", level ? words.expected(words.shaking[level - 1]) : words.outside);
  paintLevel(element("intensity-box"), level ?? 1);
  [...element("scale").children].forEach((step, index) => step.classList.toggle("reached", index + 1 === level));
}

function showList(view) {
  const { current, last, blind, leading } = view.situation;
  // Two cards always fit. Of more, the last may be off a screen that nobody scrolls, so they are those that matter least.
  const rank = (each) => (each === leading ? 0 : each.quake.cancelled ? 3 : each.quake.test ? 2 : 1);
  const cards = current.length > 2 ? [...current].sort((a, b) => rank(a) - rank(b)) : current;
  const shown = cards.length ? cards : last ? [last] : [];
  assign(element("earthquakes").dataset, { crowded: String(shown.length > 2) });
  write("list-title", current.length ? "" : last ? view.words.lastEarthquake : blind ? "" : view.words.noEarthquake);
  const list = element("earthquakes");
  while (list.children.length > shown.length) list.lastChild.remove();
  while (list.children.length < shown.length) list.append(element("card").content.firstElementChild.cloneNode(true));
  shown.forEach((each, index) => showCard(list.children[index], each, view));
}

function showCard(card, each, { words, language, situation, site, now }) {
  const { quake, current, label, level, seconds } = each;
  const part = (name, text) => write(card.querySelector(`.${name}`), text);
  const kinds = {
    drill: quake.test,
    cancelled: quake.cancelled,
    leading: each === situation.leading,
    fresh: now - quake.issued < FRESH_S,
  };
  for (const [kind, holds] of Object.entries(kinds)) card.classList.toggle(kind, holds);
  const [magnitude, previous] = [quake.magnitude, quake.previousMagnitude ?? quake.magnitude].map((value) =>
    value.toFixed(1),
  );
  const progress = quake.number > 1 ? words.badge.update(quake.number - 1) : words.badge.first;
  const badges = [quake.test && words.badge.drill, quake.cancelled ? words.badge.cancelled : progress];
  const ago = words.ago(span(now - quake.originTime, words));
  const when = clock(
    quake.originTime,
    language,
    current ? undefined : { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" },
  );
  part("number", label ?? "");
  part("magnitude", `M ${magnitude}`);
  part(
    "change",
    current && magnitude !== previous ? `${+magnitude > +previous ? "▲" : "▼"} ${words.from(previous)}` : "",
  );
  part("badge", current ? badges.filter(Boolean).join(" · ") : ago);
  part(
    "place",
    quake.place[language] || quake.region || `${quake.epicentre.lat.toFixed(2)}, ${quake.epicentre.lon.toFixed(2)}`,
  );
  part("facts", [when, current && ago, words.depth(Math.round(quake.depthKm))].filter(Boolean).join(" · "));
  part("at-site", label && level ? words.atSite(site.name, ROMAN[level - 1], Math.ceil(seconds)) : "");
}
