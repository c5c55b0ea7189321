// Naming a result by the settings, seed and side that made it, which the server sends with it.

import { state } from "./store.js";
import { clock, described, LETTERS } from "./words.js";

const MOST_MARKS = 4; // that are told one by one

export function originLabel(origin) {
  const side = origin.side ? `${origin.side}: ` : "";
  return `${side}${described(origin)}, seed ${origin.seed}`;
}

export const isCurrent = (origin) => origin.version === state.settings.version;

/** A run is named by how it started, and then by what was done to it as it went. */
export function runLabel(started, marks) {
  const told = marks.slice(0, MOST_MARKS).map(([at, text]) => `${text} at ${clock(at)}`);
  if (marks.length > MOST_MARKS) told.push(`${marks.length - MOST_MARKS} more changes`);
  return originLabel(started) + (told.length ? `; then ${told.join(", ")}` : "");
}

export function liveLabel(place) {
  const { sides } = state.settings;
  const side = sides.length > 1 ? LETTERS[place] : null;
  return runLabel({ ...sides[place].started, side }, state.frames[place].marks);
}
