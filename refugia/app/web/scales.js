// Two maps side by side share a scale, so that a dot or a shade means as many animals on each.

import { state } from "./store.js";

const needs = new WeakMap(); // by scene: the least that each of its scales may be

/** It counts the changes, at each of which the other map must be drawn again. */
export const rescaled = Vue.observable({ times: 0 });

/** The greatest value of this name that either side needs. */
export function sharedScale(scene, name, least) {
  if (state.scenes.length < 2 || scene.colonies) return least;
  if (!needs.has(scene)) needs.set(scene, {});
  const own = needs.get(scene);
  if (own[name] !== least) {
    own[name] = least;
    rescaled.times++;
  }
  return Math.max(least, ...state.scenes.map((each) => needs.get(each)?.[name] ?? 0));
}
