// The connection to the server, and the server's clock.

import { readQuake } from "./situation.js";

const LOST_AFTER_MS = 4000; // a beat comes every second
const RETRY_MS = 1500;
const CLOCK_SAMPLES = 8;

export class Stream {
  setup = null;
  groups = [];
  health = { state: "starting", hears: false, links_down: [], destinations_down: [], peers_down: [], mutes: [] };
  lastHeard = null;
  firstAlert = null; // of a replay
  #quakes = new Map();
  #offsets = [];
  #source = null;
  #timer = null;
  #changed;

  constructor(changed) {
    this.#changed = changed;
    this.#connect();
    // A page that the browser keeps for its Back button would hold its connection, and return looking live.
    addEventListener("pagehide", () => this.#lose("lost"));
  }

  /** In epoch seconds. The device's own clock serves only until the first beat. */
  now() {
    // The beat that took the least time to come tells the most.
    return this.#offsets.length ? performance.now() / 1000 + Math.max(...this.#offsets) : Date.now() / 1000;
  }

  #connect() {
    const source = (this.#source = new EventSource("live/events"));
    const on = (name, take) =>
      source.addEventListener(name, (event) => {
        try {
          take(JSON.parse(event.data));
        } catch (error) {
          this.#lose("lost"); // a page that cannot read its news must not look live
          throw error;
        }
      });
    on("setup", (setup) => (this.setup = setup));
    on("quake", (message) => this.#quakes.set(message.key, readQuake(message)));
    on("beat", (beat) => this.#beat(beat));
    source.onerror = () => this.#lose(source.readyState === EventSource.CLOSED ? "refused" : "lost");
    this.#after(LOST_AFTER_MS, () => this.#lose("lost"));
  }

  #beat({ now, health, earthquakes, firstAlert }) {
    this.#offsets = [...this.#offsets, now - performance.now() / 1000].slice(-CLOCK_SAMPLES);
    // A server that is starting, or cannot read its journal, may know less than this page does.
    if (earthquakes && (earthquakes.length || health.state !== "unreadable")) {
      this.groups = earthquakes.map((keys) => keys.map((key) => this.#quakes.get(key)));
      this.#quakes = new Map(this.groups.flat().map((quake) => [quake.key, quake]));
    }
    [this.health, this.lastHeard, this.firstAlert] = [health, now, firstAlert];
    this.#after(LOST_AFTER_MS, () => this.#lose("lost"));
    this.#changed();
  }

  #lose(state) {
    this.#source.close();
    this.health = { ...this.health, state, hears: false };
    // Viewers that lost the server together do not all return in the same instant.
    this.#after(RETRY_MS * (1 + Math.random()), () => this.#connect());
    this.#changed();
  }

  #after(ms, action) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, ms);
  }
}
