// The phase plane of any two species or stages.

import { roundUp } from "./canvas.js";
import { Card } from "./card.js";
import { DASHED, Plot, columns, largest, top } from "./plot.js";
import { inSight, span } from "./series.js";
import { plotted } from "./stages.js";
import { ask, state } from "./store.js";
import { OTHER_COLOURS } from "./theme.js";
import { ghostsWithin, isLog, view } from "./view.js";

export const Phase = {
  components: { Card, Plot },
  props: ["runs", "expected"],
  template: `
    <card class="phase" title="Phase plane" :legend="drawn.legend">
      <div v-if="all.length > 2" class="choices">
        <select v-for="(way, axis) in ['Across', 'Up']" :aria-label="way" :value="all[pair[axis]].name"
          @change="choose(axis, $event.target.value)">
          <option v-for="column in all" :value="column.name">{{ axis ? "↑" : "→" }} {{ column.label }}</option>
        </select>
      </div>
      <plot :spec="drawn.spec" label="Phase plane" />
    </card>`,
  watch: {
    // The isoclines are worked out as far as the axes reach.
    reach: { immediate: true, handler: (tops) => tops && ask("axes", { tops: JSON.parse(tops) }) },
  },
  computed: {
    all: () => plotted(state.scene),
    pair() {
      const found = view.pair.map((wanted) => this.all.findIndex(({ name }) => name === wanted));
      return found.length && !found.includes(-1) ? found : [0, 1];
    },
    reach() {
      const { x, y } = this.drawn.spec;
      return state.scene.columns.length === 2 && JSON.stringify([x.max, y.max].map((most) => roundUp(most)));
    },
    isoclines() {
      if (!state.field || state.scene.columns.length > 2) return [];
      return (state.isoclines?.curves ?? []).map((curves, i) => {
        const look = { colour: this.all[i].colour, dash: [2, 3], width: 1.8 };
        const lines = curves.map((curve) => columns(curve, 2)).map(([x, y]) => ({ x, y, ...look }));
        return { lines, text: `${this.all[i].label} isocline`, ...look };
      });
    },
    equilibria() {
      const found = state.field ? (state.theory?.equilibria ?? []) : [];
      const shown = found.filter(
        ({ complete, stability }) => complete || (this.all.length > 2 && stability === "stable"),
      );
      return shown.map(({ counts, stability }) => {
        const [x, y] = this.pair.map((column) => [counts[column]]);
        return {
          x,
          y,
          name: "Equilibrium",
          dots: 3.5,
          colour: "ink",
          hollow: stability !== "stable",
        };
      });
    },
    drawn() {
      const path = ({ lines }) =>
        this.pair.map((i) => lines.find(({ name }) => name === this.all[i].name)?.y);
      const seen = (list, look) =>
        list
          .map((run, i) => ({ ...look(run, i), xy: path(run) }))
          .filter(({ xy }) => xy.every(Boolean))
          .map(({ xy: [x, y], ...rest }) => ({ x, y, ...rest }));
      const alike = this.runs.map((run, place) =>
        state.scenes[place].colonies === state.scene.colonies ? run : { ...run, lines: [] },
      );
      const paths = seen(alike, ({ suffix }, place) => ({
        name: `Run${suffix}`,
        colour: OTHER_COLOURS[place],
        width: 1.4,
      }));
      const ghosts = seen(ghostsWithin(span()), () => ({ name: "Ghost", colour: "ink", alpha: 0.25 }));
      const [across, up] = this.pair.map((column) => this.expected?.ys[column] ?? []);
      const theory = {
        x: across,
        y: up,
        name: `Mean field${this.runs[state.settings.chosen].suffix}`,
        colour: "ink",
        dash: DASHED,
        width: 1,
        alpha: 0.7,
      };
      const [x, y] = ["x", "y"].map((way, axis) => {
        const most = Math.max(...[...paths, ...ghosts].map((layer) => largest(layer[way])));
        const beyond = Math.max(
          ...[theory, ...this.equilibria].map((layer) => largest(layer[way])),
        );
        const { label } = this.all[this.pair[axis]];
        return { min: 0, max: top(1.05 * most, beyond), label, fromZeroLog: isLog() };
      });
      if (this.expected) {
        const lines = [across, up].map((values, axis) => [values, axis ? y : x]);
        theory.x = across.subarray(0, inSight(this.expected, lines));
      }
      const heads = paths.map(({ x, y, colour }) => ({
        x: x.slice(-1),
        y: y.slice(-1),
        colour,
        dots: 3.5,
      }));
      const layers = [
        ...this.isoclines.flatMap(({ lines }) => lines),
        ...ghosts,
        theory,
        ...paths,
        ...this.equilibria,
        ...heads,
      ];
      const legend = [
        ...[...paths, ...(this.expected ? [theory] : [])].map(({ name, colour, dash }) => ({
          text: name,
          colour,
          dash,
        })),
        ...this.isoclines,
        ...this.equilibria.slice(0, 1).map(({ hollow }) => ({
          text: "Equilibrium",
          colour: "ink",
          look: hollow ? "ring" : "dot",
        })),
      ];
      return Object.freeze({ legend, spec: Object.freeze({ x, y, layers, scatter: true }) });
    },
  },
  methods: {
    choose(axis, name) {
      view.pair = this.pair.map((column, each) => (each === axis ? name : this.all[column].name));
    },
  },
};
