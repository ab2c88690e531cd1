// The viewer's site, language and sound: from the address after its #, or else as this browser last had them.

const STORE = "sceewlog-live";
const MAX_MATCHES = 7;

function checked(name, lat, lon) {
  return Math.abs(lat) <= 90 && Math.abs(lon) <= 180 ? { name, lat, lon } : null;
}

function readSite(text) {
  const found = /^(.+):(-?[\d.]+):(-?[\d.]+)$/.exec(text ?? "");
  return found && checked(found[1].slice(0, 60), Number(found[2]), Number(found[3]));
}

function stored() {
  try {
    return localStorage.getItem(STORE) ?? "";
  } catch {
    return ""; // storage is forbidden, and the address alone keeps the choices
  }
}

export function loadChoices() {
  const sources = [location.hash.slice(1), stored()].map((text) => new URLSearchParams(text));
  const first = (read) => sources.map(read).find(Boolean);
  return {
    site: first((source) => readSite(source.get("site"))),
    language: first((source) => ["en", "es"].find((each) => each === source.get("lang"))),
    sound: first((source) => source.get("sound")) === "on",
  };
}

export function saveChoices({ site, language, sound }) {
  const pairs = { site: site && `${site.name}:${site.lat}:${site.lon}`, lang: language, sound: sound ? "on" : "off" };
  const text = String(new URLSearchParams(Object.entries(pairs).filter(([, value]) => value))).replaceAll("%3A", ":");
  history.replaceState(null, "", `#${text}`);
  try {
    localStorage.setItem(STORE, text);
  } catch {
    // as in `stored`
  }
}

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

function matches(text, sites, cities) {
  const numbers = /^\s*(-?\d+(?:\.\d+)?)[\s,;]+(-?\d+(?:\.\d+)?)\s*$/.exec(text);
  if (numbers) return [checked(`${numbers[1]}, ${numbers[2]}`, Number(numbers[1]), Number(numbers[2]))].filter(Boolean);
  const wanted = folded(text);
  const found = sites.filter((site) => folded(site.name).includes(wanted));
  for (const city of wanted ? cities : []) {
    if (found.length >= MAX_MATCHES) break;
    if ((city.folded ??= folded(`${city.name}, ${city.country}`)).startsWith(wanted)) found.push(city);
  }
  return found;
}

/** `known` gives the operator's sites, the cities and the words; `choose` gets the site. */
export function siteDialog(known, choose) {
  const [dialog, search, list, note, here, close] = ["dialog", "search", "matches", "note", "here", "close"].map(
    (name) => document.getElementById(`site-${name}`),
  );
  const take = ({ name, lat, lon }) => {
    dialog.close();
    choose({ name, lat, lon });
  };
  const offer = () => {
    const { sites, cities, words } = known();
    const items = matches(search.value, sites, cities).map((site) => {
      const item = document.createElement("li");
      const button = item.appendChild(document.createElement("button"));
      // Many towns share their name, even within one country.
      button.textContent = site.country ? `${site.name}, ${site.country} (${site.lat}, ${site.lon})` : site.name;
      button.onclick = () => take(site);
      return item;
    });
    list.replaceChildren(...items);
    note.textContent = search.value.trim() && !items.length ? words.noMatch : "";
  };
  search.oninput = offer;
  search.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault(); // or the key would press the button that gets the focus back
    list.querySelector("button")?.click();
  };
  close.onclick = () => dialog.close();
  here.hidden = !isSecureContext;
  here.onclick = () =>
    navigator.geolocation.getCurrentPosition(
      ({ coords }) =>
        take({ name: known().words.myPosition, lat: +coords.latitude.toFixed(3), lon: +coords.longitude.toFixed(3) }),
      () => (note.textContent = known().words.noPosition),
    );
  return {
    open() {
      search.value = "";
      offer();
      dialog.showModal();
    },
    refresh: () => dialog.open && offer(),
    close: () => dialog.close(),
  };
}
