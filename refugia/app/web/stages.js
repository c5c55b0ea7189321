// Whether a species is shown whole, or stage by stage.

import { state } from "./store.js";

const FEW = 2; // stages, which are shown unasked

const count = () => state.scenes.reduce((sum, x) => sum + x.columns.length - x.species, 0);

export const hasStages = () => count() > 0;
export const showsStages = () => state.stages ?? (count() <= FEW && !state.scenes.some((x) => x.has_waiting_stage));

/** The columns that have a line, each with its place `at` among them all. */
export function plotted({ columns, species }) {
  const all = columns.map((column, at) => ({ ...column, at, stage: at >= species }));
  return (showsStages() ? all : all.slice(0, species)).filter(({ unused }) => !unused);
}

/** The columns that count each animal once, species by species. */
export function kindsOf({ columns, species }, apart = showsStages()) {
  return columns
    .map((column, at) => ({ ...column, at }))
    .filter(({ at, is_sum }) => (apart ? !is_sum : at < species))
    .sort((a, b) => a.species - b.species);
}
