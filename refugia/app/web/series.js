// The live plot of totals, or of single patches, over time.

import { Card } from "./card.js";
import { DASHED, Plot, columns, largest, top } from "./plot.js";
import { singly } from "./singly.js";
import { hasStages, plotted, showsStages } from "./stages.js";
import { ask, columnNamed, state } from "./store.js";
import { clearGhosts, ghostsWithin, isByPatch, isLog, keepGhost, ownGhosts, view, within } from "./view.js";
import { LETTERS, number, timeLabel } from "./words.js";

const UNEQUAL = 6; // when one of two species outnumbers the other by this much, each gets an axis
const DASHES = [[], [2, 3], [9, 3, 2, 3], [14, 4]];

/** Each side's run: its times, and a line for each column that is plotted. */
export function runs() {
  return state.frames.map((frame, place) => {
    const scene = state.scenes[place];
    const [x, ...ys] = columns(frame.window, 1 + scene.columns.length);
    const suffix = state.frames.length > 1 ? ` ${LETTERS[place]}` : "";
    const lines = plotted(scene).map((column) => ({ ...column, y: ys[column.at] }));
    return { x, lines, suffix, dash: DASHES[place] };
  });
}

/** The chosen side's mean field over the times shown, by column; none while it is hidden. */
export function expected() {
  if (!state.field || !state.forecast.rows.length) return null;
  const table = columns(state.forecast.rows, 1 + state.scene.columns.length);
  const ends = within(table[0], span());
  const [x, ...ys] = table.map((values) => values.subarray(...ends));
  return { x, ys };
}

/** How many points of the mean field to draw. Ahead of the run, it ends where it leaves the plot. */
export function inSight({ x }, lines) {
  const isOut = (i) => lines.some(([values, axis]) => values[i] > axis.max);
  return x.findIndex((time, i) => time >= state.frame.time && isOut(i)) + 1 || x.length;
}

export function span() {
  const max = Math.max(state.frame.time, state.settings.end);
  return { min: max - state.settings.end, max, label: timeLabel() };
}

/** The user's counts in the series that are `wanted`, over the times shown. */
function counted(wanted) {
  const { min, max } = span();
  const all = state.observed?.is_this_model ? state.observed.series : [];
  return all.filter(wanted).flatMap(({ lines }) =>
    lines.flatMap(({ name, x, y }) => {
      const column = columnNamed(name);
      const inside = (_, i) => x[i] >= min && x[i] <= max;
      if (!column) return [];
      const look = { colour: column.colour, name: `${column.label}, counted`, dots: 2.5, hollow: true };
      return [{ column, x: x.filter(inside), y: y.filter(inside), ...look }];
    }),
  );
}

/** Axes for layers that each belong to a column. It marks those that go on the right. */
function axes(layers, log) {
  const names = [...new Set(layers.map(({ column }) => column.name))];
  const reach = (own) =>
    top(
      ...[false, true].map((is) =>
        Math.max(0, ...own.filter((l) => !!l.theory === is).map((l) => largest(l.y))),
      ),
    );
  const unit = ({ colonies }) => (colonies ? "Occupied patches" : "Animals");
  const label = unit(state.scene);
  const unlike = layers.filter(({ place }) => place >= 0 && unit(state.scenes[place]) !== label);
  if (unlike.length) {
    for (const layer of unlike) layer.right = true;
    const [y, right] = [layers.filter((layer) => !layer.right), unlike].map((own, side) => {
      const place = side ? unlike[0].place : state.settings.chosen;
      const label = `${unit(state.scenes[place])}, ${LETTERS[place]}`;
      return { min: 0, max: reach(own), label, fromZeroLog: log };
    });
    return { y, right };
  }
  const shared = { y: { min: 0, max: reach(layers), label, fromZeroLog: log } };
  if (names.length !== 2 || log) return shared;
  const owns = names.map((name) => layers.filter(({ column }) => column.name === name));
  const [y, right] = owns.map((own) => ({ ...own[0].column, min: 0, max: reach(own) }));
  if (Math.max(y.max, right.max) <= UNEQUAL * Math.min(y.max, right.max)) return shared;
  for (const layer of owns[1]) layer.right = true;
  return { y, right };
}

export const Series = {
  components: { Card, Plot },
  props: ["runs", "expected"],
  template: `
    <card class="series" :title="byPatch ? 'Patches over time' : 'Totals over time'" :legend="drawn.legend">
      <template #header>
        <label><input v-model="state.field" type="checkbox"> Mean field{{ solving ? " (solving…)" : "" }}</label>
        <label v-if="hasStages"><input v-model="stages" type="checkbox"> Stages</label>
        <label><input v-model="log" type="checkbox"> Log scale</label>
        <label v-if="following"><input v-model="byPatch" type="checkbox"> By patch</label>
        <button v-if="state.frame.followed.length && state.scene.widths.length > 2" @click="unfollow">Drop patches</button>
        <button v-if="!byPatch" :aria-disabled="!state.frame.time" title="Keep this run on the plot, to compare with the next"
          @click="keepGhost">Keep as ghost</button>
        <button v-if="!byPatch && haunted" @click="clearGhosts">Clear ghosts</button>
      </template>
      <plot :spec="drawn.spec" :label="byPatch ? 'Patches over time' : 'Totals over time'" />
    </card>`,
  data: () => ({ state }),
  computed: {
    solving: () => state.field && "forecast" in state.working && !state.forecast.rows.length,
    hasStages,
    stages: { get: showsStages, set: (shown) => (state.stages = shown) },
    log: { get: isLog, set: (log) => (view.log = log) },
    haunted: () => ownGhosts().length > 0,
    following: () => state.frames.some(({ followed }) => followed.length),
    byPatch: { get: isByPatch, set: (byPatch) => (view.byPatch = byPatch) },
    drawn() {
      const { layers, legend } = this.byPatch ? singly(this.runs, span(), counted) : this.totals();
      if (layers.some(({ hollow }) => hollow)) {
        const { suffix } = this.runs[state.settings.chosen];
        legend.push({ text: `Your counts${suffix}`, colour: "ink", look: "ring" });
      }
      const rules = state.frames.flatMap((frame, place) => {
        const { suffix } = this.runs[place];
        const deaths = frame.extinctions.map(([species, at]) => {
          const { colour, plural } = columnNamed(species, state.scenes[place]);
          const text = suffix && `${LETTERS[place]}: no ${plural}`;
          return { at, text, colour, width: 5, alpha: 0.2 };
        });
        const marks = frame.marks.map(([at, text]) => ({
          at,
          text: suffix ? `${LETTERS[place]}: ${text}` : text,
          byHand: true,
          colour: "muted",
          width: 1,
          alpha: 0.6,
        }));
        return [...deaths, ...marks];
      });
      if (rules.some(({ byHand }) => byHand)) legend.push({ text: "▲ changed by hand", look: "none" });
      const lanes = state.frames.flatMap(({ pulses }, place) =>
        pulses.map(({ label, marks }) => {
          const [x, patches] = columns(marks, 2);
          return { text: this.runs[place].suffix ? `${LETTERS[place]}: ${label}` : label, x, patches };
        }),
      );
      const { log } = this;
      const [{ y, right }, theory] = [axes(layers, log), layers.filter((layer) => layer.theory)];
      const lines = theory.map((layer) => [layer.y, layer.right ? right : y]);
      const points = lines.length && inSight(theory[0], lines);
      for (const layer of theory) layer.x = layer.x.subarray(0, points);
      return Object.freeze({ legend, spec: Object.freeze({ x: span(), y, right, layers, rules, lanes }) });
    },
  },
  methods: {
    totals() {
      const [layers, legend] = [[], []];
      const line = (column, x, y, look) =>
        layers.push({ column, x, y, colour: column.colour, ...look });
      for (const [place, { x, lines, suffix, dash }] of this.runs.entries()) {
        for (const column of lines) {
          const [text, { y, colour }] = [column.label + suffix, column];
          line(column, x, y, {
            name: text,
            place,
            dash,
            width: column.stage ? 1.2 : dash.length ? 2.6 : 2,
          });
          line(column, x.slice(-1), y.slice(-1), { dots: 2.5, place });
          legend.push({ text, colour, dash, value: number(y.at(-1)) });
        }
      }
      const live = layers.length;
      const own = this.runs[state.settings.chosen];
      if (this.expected) {
        const [{ x, ys }, look] = [this.expected, { dash: DASHED, width: 1.3, alpha: 0.75 }];
        for (const column of own.lines)
          line(column, x, ys[column.at], { name: `${column.label}, mean field`, theory: true, ...look });
        legend.push({ text: `Mean field${own.suffix}`, colour: "ink", dash: DASHED });
      }
      ghostsWithin(span()).forEach(({ x, lines, text }, age) => {
        const look = { alpha: 0.35, width: 2.5, dash: DASHES[age % DASHES.length] };
        for (const column of lines)
          line(column, x, column.y, { name: `${column.label}, ghost ${age + 1}`, ...look });
        legend.push({ text: `Ghost: ${text}`, colour: "ink", ...look });
      });
      layers.push(...counted(({ is_total }) => is_total));
      layers.forEach((layer, i) => (layer.front = i < live));
      return { layers, legend };
    },
    unfollow: () => ask("follow", { patches: [], place: state.settings.chosen }),
    keepGhost,
    clearGhosts,
  },
};
