// The first tab: the landscape, the live plots, and the theory beside them.

import { roundUp } from "./canvas.js";
import { LandscapeMap } from "./map.js";
import { DASHED, INK, Key, Plot, columns, headroom, largest } from "./plot.js";
import { ask, state } from "./store.js";
import { SPECIES, countNames, number, timeLabel } from "./words.js";

const UNEQUAL = 6; // when prey outnumber predators by this much, each gets its own axis
const RUNAWAY = 4; // a mean field that runs away must not flatten the run
const PATH = "#009E73";

const LivePlots = {
  components: { Key, Plot },
  template: `
    <div class="plots">
      <section class="card series">
        <header>
          <h2>Totals over time</h2>
          <div class="legend">
            <key v-for="(species, i) in SPECIES" :key="i" look="line" :colour="colours[i]">
              {{ names[i] }} <b :class="'total ' + species">{{ number(state.frame.totals[i]) }}</b>
            </key>
            <key look="dashed" :colour="INK">Mean field{{ expected[0].length || !solving ? "" : " (solving…)" }}</key>
          </div>
        </header>
        <plot :spec="series" label="Totals over time" />
      </section>
      <section class="card phase">
        <header><h2>Phase plane</h2></header>
        <plot :spec="phase" label="Phase plane" />
        <div class="legend">
          <key look="line" :colour="PATH">Run</key>
          <key look="dashed" :colour="INK">Mean field</key>
          <template v-if="isoclines.length">
            <key look="dotted" :colour="colours[0]">Prey isocline</key>
            <key look="dotted" :colour="colours[1]">Predator isocline</key>
          </template>
          <key v-if="equilibria.length" :look="equilibria[0].hollow ? 'ring' : 'dot'" :colour="INK">Equilibrium</key>
        </div>
      </section>
    </div>`,
  data: () => ({ state, SPECIES, INK, PATH }),
  methods: { number },
  watch: {
    // The isoclines are worked out as far as the axes reach.
    reach: { immediate: true, handler: (tops) => ask("axes", { tops: JSON.parse(tops) }) },
  },
  computed: {
    reach() {
      return JSON.stringify([this.phase.x.max, this.phase.y.max].map((top) => roundUp(top)));
    },
    names: countNames,
    colours: () => SPECIES.map((species) => state.menu.colours[species]),
    solving: () => "forecast" in state.working,
    run: () => columns(state.frame.window, 3),
    forecast: () => columns(state.forecast.rows, 3),
    span() {
      const max = Math.max(state.frame.time, state.settings.t_end);
      return { min: max - state.settings.t_end, max, label: timeLabel() };
    },
    expected() {
      const [times] = this.forecast;
      const first = Math.max(times.findIndex((time) => time >= this.span.min) - 1, 0);
      const last = times.findLastIndex((time) => time <= this.span.max) + 2;
      return this.forecast.map((values) => values.subarray(first, last));
    },
    peaks() {
      return [1, 2].map((column) => {
        const [seen, expected] = [this.run[column], this.expected[column]];
        const upToNow = largest(expected.filter((_, i) => this.expected[0][i] <= state.frame.time));
        const all = largest(expected);
        const grows = all > 100 * Math.max(expected[0], 1) && all === expected.at(-1);
        const shown = grows ? Math.min(upToNow, RUNAWAY * largest(seen)) : all;
        return Math.max(largest(seen), shown);
      });
    },
    series() {
      const [prey, predators] = this.peaks;
      const apart = prey > UNEQUAL * predators && predators > 0;
      const axes = this.peaks.map((peak, i) => ({
        min: 0,
        max: headroom(peak),
        label: this.names[i],
        colour: this.colours[i],
      }));
      const label = state.scene.colonies ? "Occupied patches" : "Animals";
      const lines = (table, look) =>
        this.colours.map((colour, i) => ({
          x: table[0],
          y: table[i + 1],
          colour,
          right: apart && i === 1,
          ...look,
        }));
      const deaths = state.frame.extinctions.map(([species, time]) => ({
        x: [time, time],
        y: [0, Infinity],
        colour: state.menu.colours[species],
        width: 5,
        alpha: 0.2,
      }));
      return Object.freeze({
        x: this.span,
        y: apart ? axes[0] : { min: 0, max: headroom(Math.max(prey, predators)), label },
        right: apart ? axes[1] : null,
        layers: [
          ...deaths,
          ...lines(this.expected, { dash: DASHED, width: 1.3, alpha: 0.75 }),
          ...lines(this.run, { width: 2 }),
          ...lines(
            this.run.map((values) => values.slice(-1)),
            { dots: 2.5 },
          ),
        ],
      });
    },
    isoclines() {
      return (state.isoclines?.curves ?? []).flatMap((curves, i) =>
        curves.map((curve) => {
          const [x, y] = columns(curve, 2);
          return { x, y, colour: this.colours[i], dash: [2, 3], width: 1.8 };
        }),
      );
    },
    equilibria() {
      const both = (state.theory?.equilibria ?? []).filter(({ kind }) => kind === "coexistence");
      return both.map(({ prey, predator, stability }) => ({
        x: [prey],
        y: [predator],
        dots: 3.5,
        colour: INK,
        hollow: stability !== "stable",
      }));
    },
    phase() {
      const [x, y] = this.peaks.map((peak, i) => ({
        min: 0,
        max: headroom(peak * 1.05),
        label: this.names[i],
      }));
      const [, prey, predators] = this.run;
      const layers = [
        ...this.isoclines,
        {
          x: this.expected[1],
          y: this.expected[2],
          colour: INK,
          dash: DASHED,
          width: 1,
          alpha: 0.7,
        },
        { x: prey, y: predators, colour: PATH, width: 1.4 },
        ...this.equilibria,
        { x: prey.slice(-1), y: predators.slice(-1), colour: PATH, dots: 3.5 },
      ];
      return Object.freeze({ x, y, layers });
    },
  },
};

const TONES = { stable: "good", neutral: "warn", unstable: "bad" };

const Theory = {
  template: `
    <section class="card theory" aria-label="Theory">
      <header>
        <h2>Theory <span class="muted">in {{ scale }}</span></h2>
        <span v-if="working" class="muted">Working…</span>
        <span v-else-if="found && !found.error" class="badge" :class="TONES[found.stability]">
          {{ found.stability || "no coexistence" }}
        </span>
      </header>
      <div class="scrolls" tabindex="0">
        <p v-if="found" class="verdict" :class="{ stale: working }">
          {{ found.error ? "No verdict: " + found.error : found.words }}
        </p>
        <template v-if="written && !written.error">
          <img v-for="line in written.lines" class="equation" :src="source(line)" :alt="line.tex">
          <table class="symbols">
            <tr v-for="symbol in written.legend">
              <td><img :src="source(symbol)" :alt="symbol.tex"></td>
              <td>{{ symbol.meaning }}</td>
              <td>{{ symbol.value }}</td>
            </tr>
          </table>
        </template>
        <p v-for="note in notes" class="muted">{{ note }}</p>
      </div>
    </section>`,
  data: () => ({ TONES, working: true }),
  created() {
    // Through a watcher, so that this panel is not rendered again at every frame.
    this.$watch(
      () => "theory" in state.working,
      (now) => (this.working = now),
      { immediate: true },
    );
  },
  computed: {
    scale: () => (state.scene.colonies ? "shares of patches" : "densities"),
    found: () => state.theory,
    written: () => state.equations,
    notes() {
      return [
        ...new Set([this.found, this.written, state.forecast].flatMap((part) => part?.notes ?? [])),
      ];
    },
  },
  methods: { source: ({ svg }) => `data:image/svg+xml;base64,${svg}` },
};

export const Watch = {
  components: { LandscapeMap, LivePlots, Theory },
  template: `<div class="watch"><landscape-map /><live-plots /><theory /></div>`,
};
