// How the runs are looked at. It outlasts the Watch tab, so that Take away's figure is the same.

import { runLabel } from "./origin.js";
import { columns } from "./plot.js";
import { ask, state } from "./store.js";

const MOST_GHOSTS = 3; // of one scenario

/** What is null has not been chosen by the user. */
export const view = Vue.observable({ log: null, byPatch: null, pair: [] });

export const isLog = () => view.log ?? state.settings.about?.plot === "log";

export function isByPatch() {
  const following = state.frames.map(({ followed }) => followed.length > 0);
  return following.includes(true) && (view.byPatch ?? !following.includes(false));
}

/** Ghosts wait out of sight while another scenario is open. */
export const ownGhosts = () =>
  state.ghosts.filter(({ family }) => state.settings.sides.some((side) => side.family === family));

export async function keepGhost() {
  const { ghost, frames } = await ask("ghost");
  if (!ghost) return;
  const { origin, rows } = ghost;
  const { chosen, sides } = state.settings;
  const [x, ...ys] = columns(rows, 1 + origin.columns.length);
  const lines = origin.columns
    .slice(0, origin.species)
    .map((own, at) => ({ ...own, y: ys[at] }))
    .filter(({ unused }) => !unused);
  const text = runLabel({ ...sides[chosen].started, side: origin.side }, frames[chosen].marks);
  const own = ownGhosts();
  if (own.some((other) => other.text === text && other.x.at(-1) === x.at(-1))) return;
  const oldest = own.at(-MOST_GHOSTS);
  const kept = Object.freeze({ x, lines, text, family: origin.family });
  state.ghosts = [...state.ghosts.filter((other) => other !== oldest), kept];
}

export function clearGhosts() {
  const own = ownGhosts();
  state.ghosts = state.ghosts.filter((ghost) => !own.includes(ghost));
}

/** The part of some sorted times that a plot from `min` to `max` needs, as a slice's ends. */
export function within(times, { min, max }) {
  const first = times.findIndex((time) => time >= min);
  if (first < 0) return [0, 0];
  return [Math.max(first - 1, 0), times.findLastIndex((time) => time <= max) + 2];
}

/** The ghosts over these times, so that the rest of them cannot stretch an axis. */
export function ghostsWithin(span) {
  return ownGhosts().flatMap((ghost) => {
    const ends = within(ghost.x, span);
    const lines = ghost.lines.map((line) => ({ ...line, y: line.y.subarray(...ends) }));
    return ends[1] ? [{ ...ghost, x: ghost.x.subarray(...ends), lines }] : [];
  });
}
