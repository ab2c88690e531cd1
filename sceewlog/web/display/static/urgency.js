// The order of urgency, as pure functions of what each event means at the site.

const ADVICE = ["none", "after", "ready", "cover"];
const APART_S = 10; // two estimates of one earthquake do not put its arrival this far apart

const isComing = (each) => each.seconds > 0;
const levelOf = (each) => each.level ?? 0;

/** Real warnings, real cancellations, drills, their cancellations, and last what is over. */
function classOf({ state, quake }) {
  return (state === "ended" ? 4 : 0) + (quake.test ? (state === "ended" ? 1 : 2) : 0) + (state === "cancelled" ? 1 : 0);
}

const byAction = (a, b) => classOf(a) - classOf(b) || ADVICE.indexOf(b.advice) - ADVICE.indexOf(a.advice);
const byLevel = (a, b) => levelOf(b) - levelOf(a);
const byNearestInTime = (a, b) => Math.abs(a.seconds ?? 0) - Math.abs(b.seconds ?? 0);
const bySize = (a, b) => b.quake.magnitude - a.quake.magnitude || a.quake.key.localeCompare(b.quake.key);

/**
 * The most urgent first. Of those that call for the same action, the next to arrive leads, so that the countdown never
 * promises too much time. Shaking that has begun stays ahead only if it is stronger than all that is still to come.
 */
export function inOrder(forecasts) {
  const outdoes = (other, each) => isComing(other) && !byAction(other, each) && levelOf(other) >= levelOf(each);
  const turn = (each) => (isComing(each) ? 1 : forecasts.some((other) => outdoes(other, each)) ? 2 : 0);
  const byTurn = (a, b) => turn(a) - turn(b) || (isComing(a) ? 0 : byLevel(a, b));
  return [...forecasts].sort(
    (a, b) => byAction(a, b) || byTurn(a, b) || byNearestInTime(a, b) || byLevel(a, b) || bySize(a, b),
  );
}

/**
 * Of events that are taken for one earthquake, the strongest at the site speaks for all. But they may be two after all,
 * so shaking that has begun does not hide a greater earthquake that is still well on its way.
 */
export function speakers(group) {
  const [first, ...others] = [...group].sort(
    (a, b) => byAction(a, b) || byLevel(a, b) || isComing(b) - isComing(a) || byNearestInTime(a, b) || bySize(a, b),
  );
  const isAnother = (each) =>
    !isComing(first) &&
    isComing(each) &&
    each.advice !== "none" &&
    each.seconds - first.seconds > APART_S &&
    each.quake.magnitude > first.quake.magnitude;
  return [first, others.find(isAnother)].filter(Boolean);
}
