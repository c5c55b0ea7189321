// What a user has typed and the server has not taken, and the question before a reload loses work.

import { state } from "./store.js";

/** These outlast their boxes, which go with a change of tab, fold or scenario. */
export const typed = Vue.observable({
  refused: {}, // by `ownKey`: a control's text and its error
  texts: {}, // by `ownKey`: the scenario's text, and the version that it began from
  ranges: {}, // by `ownKey`: those of a fit
});

/** A key for something of the chosen side's scenario. */
export const ownKey = (name = "") => `${state.settings.family}/${state.settings.chosen}/${name}`;

/** Whether the page holds anything that its address does not. */
export function hasUnsaved() {
  if (!state.settings) return false;
  const experiments = ["persistence", "comparison", "fit"];
  const lists = [
    state.files,
    state.aside,
    state.ghosts,
    Object.keys(typed.refused),
    Object.keys(typed.texts),
    ...experiments.map((name) => state[name]?.results),
  ];
  const isWorking = experiments.some((name) => name in state.working);
  return !state.settings.address || isWorking || lists.some((list) => list?.length);
}

/** Gives the function that undoes it. */
export function askBeforeLeaving() {
  const ask = (event) => hasUnsaved() && event.preventDefault();
  addEventListener("beforeunload", ask);
  return () => removeEventListener("beforeunload", ask);
}
