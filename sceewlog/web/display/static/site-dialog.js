// The dialog in which the viewer chooses a site.

import { readPlaces, search as find } from "./search.js";

/** `known` gives the operator's sites, the cities and the words; `choose` gets the site; `load` fetches more places. */
export function siteDialog(known, choose, load) {
  const [dialog, search, list, note, here, close] = ["dialog", "search", "matches", "note", "here", "close"].map(
    (name) => document.getElementById(`site-${name}`),
  );
  let places = null;
  let loading = null;
  let isEntered = false; // Enter was pressed before the places had come
  const take = ({ name, lat, lon }) => {
    dialog.close();
    choose({ name, lat, lon });
  };
  const offer = () => {
    const { words, ...sources } = known();
    const items = find(search.value, { ...sources, places }).map((site) => {
      const item = document.createElement("li");
      const button = item.appendChild(document.createElement("button"));
      button.textContent = site.description ?? site.name;
      button.onclick = () => take(site);
      return item;
    });
    if (list.contains(document.activeElement)) search.focus();
    list.replaceChildren(...items);
    note.textContent = !search.value.trim() ? "" : !places ? words.searching : items.length ? "" : words.noMatch;
  };
  const takePlaces = async (table) => {
    places = await readPlaces(table);
    if (!dialog.open) return;
    offer();
    if (isEntered) list.querySelector("button")?.click();
  };
  search.oninput = () => {
    isEntered = false;
    offer();
  };
  search.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault(); // or the key would press the button that gets the focus back
    isEntered = true;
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
      loading ??= load(takePlaces);
      [search.value, isEntered] = ["", false];
      offer();
      dialog.showModal();
    },
    refresh: () => dialog.open && offer(),
    close: () => dialog.close(),
  };
}
