// Tones that are made in the browser. A browser plays none until the viewer has touched the page.

const repeat = (count, notes) => Array(count).fill(notes).flat();
// Each note is a frequency in Hz, where 0 is a rest, and a length in seconds.
const TUNES = {
  alarm: repeat(6, [
    [960, 0.22],
    [720, 0.22],
  ]),
  notice: repeat(2, [
    [660, 0.2],
    [880, 0.3],
    [0, 0.15],
  ]),
  drill: repeat(3, [
    [523, 0.15],
    [0, 0.2],
  ]),
  cancelled: [
    [784, 0.25],
    [587, 0.25],
    [392, 0.5],
  ],
  trouble: repeat(2, [
    [220, 0.35],
    [0, 0.15],
  ]),
  tick: [[1200, 0.06]],
  allowed: [[880, 0.12]],
};

export class Sound {
  #context = null;
  #wanted = false;
  #playing = null;

  constructor(wanted) {
    if (wanted) this.#want();
    for (const gesture of ["click", "keyup"]) {
      addEventListener(gesture, (event) => this.#wanted && event.target.id !== "sound" && this.#context.resume());
    }
  }

  /** Whether a tone would really be played. */
  get on() {
    return this.#wanted && this.#context.state === "running";
  }

  async toggle() {
    if (this.on) {
      this.#wanted = false;
      this.#playing?.stop();
    } else {
      await this.#want();
      this.play("allowed");
    }
  }

  /** A tune ends the one before it, but a tick gives way. */
  play(name) {
    if (!this.on || (name === "tick" && this.#playing)) return;
    this.#playing?.stop();
    const tone = (this.#playing = new OscillatorNode(this.#context, {
      type: name === "alarm" ? "square" : "triangle",
    }));
    const volume = new GainNode(this.#context, { gain: 0 });
    tone.connect(volume).connect(this.#context.destination);
    let time = this.#context.currentTime;
    for (const [hertz, seconds] of TUNES[name]) {
      tone.frequency.setValueAtTime(hertz, time);
      volume.gain.setTargetAtTime(hertz ? 0.4 : 0, time, 0.005);
      time += seconds;
    }
    volume.gain.setTargetAtTime(0, time, 0.005);
    tone.onended = () => this.#playing === tone && (this.#playing = null);
    tone.start();
    tone.stop(time + 0.05);
  }

  #want() {
    this.#wanted = true;
    this.#context ??= new AudioContext();
    return this.#context.resume();
  }
}

/** The tune for the step from one situation to the next, if there is one. */
export function tuneFor(before, after) {
  const earlier = (each) => before.current.find((other) => other.id === each.id);
  const isNew = (each) => !earlier(each) || earlier(each).quake.cancelled !== each.quake.cancelled;
  const isWorse = (each) => earlier(each)?.advice !== each.advice && ["ready", "cover"].includes(each.advice);
  // Another event of what was taken for one earthquake brings more shaking, or stronger.
  const isAnother = (each, was = earlier(each)) =>
    was.quake.key !== each.quake.key &&
    each.advice !== "none" &&
    each.seconds > 0 &&
    (was.seconds <= 0 || each.level > was.level + 1);
  // A correction or a follow-up is news only to a page that missed the warning, and has the shaking ahead of it.
  const isCalm = (each) =>
    ["correction", "follow-up"].includes(each.quake.stage) &&
    (earlier(each) || each.advice === "none" || !(each.seconds > 0));
  const rising = after.current.filter((each) => !each.quake.cancelled && !each.over && !isCalm(each));
  const news = rising.filter(
    (each) => isNew(each) || isAnother(each) || (isWorse(each) && earlier(each).advice !== "cover"),
  );
  const real = news.filter((each) => !each.quake.test);
  if (real.length) return real.some((each) => each.advice === "cover") ? "alarm" : "notice";
  // The all-clear of one event must not be heard while another earthquake is on its way.
  if (after.state === "cancelled" && after.current.some((each) => earlier(each) && isNew(each))) return "cancelled";
  if (news.length && after.state === "drill") return "drill";
  if (after.blind && !before.blind) return "trouble";
  const [then, now] = [before, after].map((situation) => Math.ceil(situation.leading?.seconds));
  return now < then && now > 0 && now <= 10 && after.leading.advice !== "none" ? "tick" : null;
}
