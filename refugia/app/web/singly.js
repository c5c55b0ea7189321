// The lines of patches that are plotted singly: each one's run, mean field and counts.

import { columns, DASHED } from "./plot.js";
import { state } from "./store.js";
import { channels, theme } from "./theme.js";
import { within } from "./view.js";
import { number, patchName } from "./words.js";

// Dashes tell the sides and the mean field apart, so patches differ in shade.
function shade(colour, place) {
  const [red, green, blue] = channels(colour);
  const [towards, share] = [
    [[red, green, blue], 0],
    [[255, 255, 255], theme.dark ? 0.75 : 0.5], // a dark page lightens every colour
    [[green, blue, red], 0.4],
    [[blue, red, green], 0.4],
  ][place];
  const mixed = [red, green, blue].map((own, i) => Math.round(own + share * (towards[i] - own)));
  return `#${mixed.map((own) => own.toString(16).padStart(2, "0")).join("")}`;
}

/** A line for each species of each patch, from rows that hold them in that order. */
function linesOf(scene, followed, patches, ys) {
  return ys.flatMap((y, i) => {
    const patch = patches[Math.floor(i / scene.species)];
    const column = scene.columns[i % scene.species];
    if (!followed.includes(patch) || column.unused) return [];
    const colour = shade(column.colour, followed.indexOf(patch));
    return [{ column, y, colour, patch, name: `${column.label}, ${patchName(scene, patch)}` }];
  });
}

function meanField(span) {
  const { scene, frame, forecast } = state;
  if (!state.field || !forecast.patch_rows.length) return [];
  const [times] = columns(forecast.rows, 1 + scene.columns.length);
  const ends = within(times, span);
  const ys = columns(forecast.patch_rows, forecast.patches.length * scene.species);
  return linesOf(scene, frame.followed, forecast.patches, ys).map((line) => ({
    ...line,
    x: times.subarray(...ends),
    y: line.y.subarray(...ends),
    name: `${line.name}, mean field`,
    theory: true,
    dash: DASHED,
    width: 1.3,
  }));
}

/** The layers and the legend. `runs` gives each side's suffix and dash. */
export function singly(runs, span, counted) {
  const live = state.frames.flatMap(({ followed, patch_window }, place) => {
    if (!followed.length) return [];
    const [scene, { suffix, dash }] = [state.scenes[place], runs[place]];
    const [x, ...ys] = columns(patch_window, 1 + followed.length * scene.species);
    const look = { x, dash, place, width: dash.length ? 2.6 : 2, front: true };
    const lines = linesOf(scene, followed, followed, ys);
    return lines.map((line) => ({ ...line, ...look, name: line.name + (suffix && `,${suffix}`) }));
  });
  const legend = live.map(({ name, colour, dash, y }) => ({
    text: name,
    colour,
    dash,
    value: number(y.at(-1)),
  }));
  const { chosen } = state.settings;
  const theory = meanField(span);
  if (theory.length) {
    legend.push({ text: `Mean field${runs[chosen].suffix}`, colour: "ink", dash: DASHED });
  }
  const dots = live
    .filter(({ place }) => place === chosen)
    .flatMap(({ column, colour, patch, name }) =>
      counted((series) => series.patch === patch)
        .filter((layer) => layer.column.name === column.name)
        .map((layer) => ({ ...layer, colour, name: `${name}, counted` })),
    );
  return { layers: [...live, ...theory, ...dots], legend };
}
