// The Persistence and Mean field tabs. Their runs are made in the background.

import { DASHED, INK, Key, Plot, columns, headroom, largest } from "./plot.js";
import { act, listen, save, state } from "./store.js";
import { SPECIES, countNames, number, percent, timeLabel } from "./words.js";

const MOST_PINNED = 6;

/** Starts a panel's work and shows its progress. The slot holds the inputs. */
const Launcher = {
  props: ["panel", "label"],
  template: `
    <form class="launcher" novalidate @submit.prevent="$emit('start')">
      <slot />
      <button type="submit" class="primary" :disabled="running">{{ label }}</button>
      <template v-if="running">
        <button type="button" @click="cancel">Cancel</button>
        <progress :value="done" aria-label="Progress" />
        <span class="muted">{{ Math.floor(100 * done) }}%</span>
      </template>
    </form>`,
  computed: {
    done() {
      return state.working[this.panel];
    },
    running() {
      return this.done !== undefined;
    },
  },
  methods: {
    cancel() {
      act("cancel", { panel: this.panel });
    },
  },
};

export const Persistence = {
  components: { Key, Launcher, Plot },
  template: `
    <div class="experiment persistence">
      <section class="card">
        <p>How long do both species last? Each replicate runs with the settings on the left, on the
          compiled engine, until a species dies out. Pin a result, change something, and run again.</p>
        <launcher panel="persistence" label="Run replicates" @start="start">
          <label>Replicates <input v-model.number="replicates" type="number" min="1" class="value"></label>
        </launcher>
      </section>
      <section class="card grows">
        <header>
          <h2>Survival curve</h2>
          <div class="legend"><key look="band" colour="#555555">95% interval</key></div>
        </header>
        <plot :spec="spec" label="Survival curve" />
      </section>
      <section v-if="shown.length" class="card results scrolls">
        <table aria-label="Persistence results">
          <tr><th>Settings</th><th>Runs</th><th>Lasted to the end</th><th>Median time</th><th>Died out first</th><th /></tr>
          <tr v-for="result in shown">
            <td><key look="line" :colour="result.colour">{{ result.label }}</key></td>
            <td>{{ number(result.summary.replicates) }}</td>
            <td>{{ estimate(result, "survival_at_end", percent) }}</td>
            <td>{{ estimate(result, "median_time", number) || "over " + number(result.t_end) }}</td>
            <td>{{ firsts(result) }}</td>
            <td class="actions">
              <button v-if="result === latest" :disabled="pinned.length >= MOST_PINNED" @click="pin">Pin</button>
              <button v-else @click="pinned.splice(pinned.indexOf(result), 1)">Remove</button>
              <button @click="save('outcomes.csv', result.csv)">CSV</button>
            </td>
          </tr>
        </table>
        <p v-for="note in latest ? latest.summary.notes : []" class="muted">{{ note }}</p>
      </section>
    </div>`,
  data: () => ({ MOST_PINNED, replicates: 200, latest: null, pinned: [] }),
  created() {
    listen("persistence", (result) => {
      const colour = state.menu.colours.series.find(
        (c) => !this.pinned.some((p) => p.colour === c),
      );
      this.latest = Object.freeze({ ...result, ...this.asked, colour });
    });
  },
  computed: {
    shown() {
      return this.latest ? [...this.pinned, this.latest] : this.pinned;
    },
    spec() {
      const layers = this.shown.flatMap(({ curve, colour }) => {
        const [x, y, low, high] = columns(curve, 4);
        const look = { x, colour, stepped: true };
        return [
          { ...look, low, high, alpha: 0.15 },
          { ...look, y, width: 2.2 },
        ];
      });
      const ends = (this.shown.length ? this.shown : [state.settings]).map(({ t_end }) => t_end);
      const units = new Set(this.shown.map(({ unit }) => unit));
      const label = timeLabel(units.size > 1 ? "" : [...units][0]);
      const y = { min: 0, max: 1, label: "Runs with both species", format: percent };
      return Object.freeze({ x: { min: 0, max: Math.max(...ends), label }, y, layers });
    },
  },
  methods: {
    number,
    percent,
    save,
    start() {
      const { title, changes, time_unit } = state.settings;
      this.asked = { label: [title, ...changes].join(", "), unit: time_unit };
      act("persist", { replicates: this.replicates });
    },
    pin() {
      this.pinned.push(this.latest);
      this.latest = null;
    },
    estimate({ summary }, name, format) {
      const [low, high] = summary[`${name}_interval`] ?? [null, null];
      if (summary[name] === null) return "";
      return `${format(summary[name])} (${format(low)} ${high === null ? "or more" : `to ${format(high)}`})`;
    },
    firsts({ first }) {
      const names = {
        prey_extinct: "prey",
        predator_extinct: "predators",
        limit: "stopped at a limit",
      };
      const told = Object.entries(names).filter(([outcome]) => first[outcome]);
      return (
        told.map(([outcome, name]) => `${name} ${number(first[outcome])}`).join(", ") || "neither"
      );
    },
  },
};

export const MeanField = {
  components: { Key, Launcher, Plot },
  template: `
    <div class="experiment comparison">
      <section class="card">
        <p>Do the equations describe the agents? They are the limit of a large system, so raise the
          size and watch the runs close in on the dashed line. Densities and rates stay the same.</p>
        <launcher panel="comparison" label="Compare" @start="start">
          <label>System size
            <input v-model.number="doublings" type="range" min="-4" max="8" aria-label="System size" @change="start()">
            <b class="factor">{{ doublings >= 0 ? "× " + 2 ** doublings : "÷ " + 2 ** -doublings }}</b>
          </label>
          <label>Replicates
            <input v-model.number="replicates" type="number" min="1" class="value" placeholder="auto">
          </label>
        </launcher>
      </section>
      <div class="quarters">
        <section v-for="(name, i) in names" class="card" :class="SPECIES[i]">
          <header>
            <h2>{{ name }}</h2>
            <div class="legend">
              <key look="line" :colour="colours[i]">Mean, with its 95% band</key>
              <key look="band" :colour="colours[i]">90% of runs</key>
              <key look="dashed" :colour="INK">Mean field</key>
            </div>
          </header>
          <plot :spec="bands[i]" :label="name + ' against the mean field'" />
        </section>
        <section class="card" aria-label="Verdict">
          <header>
            <h2>Verdict</h2>
            <span v-if="result" class="badge" :class="result.verdict.tone">{{ result.verdict.name }}</span>
          </header>
          <div v-if="result" class="scrolls" tabindex="0">
            <p v-if="stale" class="stale-note">The settings have changed. Compare again.</p>
            <p v-for="words in [].concat(result.verdict.words, result.causes || [])">{{ words }}</p>
            <p v-for="note in result.notes" class="muted">{{ note }}</p>
            <p class="pair">
              <span class="muted">{{ number(result.replicates) }} runs; {{ result.size_name }} {{ number(result.size) }}</span>
              <span>
                <button v-if="!result.causes && result.verdict.name === 'departs'" title="Find the causes of the gap"
                  @click="start(true)">Why?</button>
                <button @click="save('comparison.csv', result.csv)">CSV</button>
              </span>
            </p>
          </div>
          <p v-else class="muted">Press Compare, or move the slider.</p>
        </section>
        <section class="card">
          <header>
            <h2>Convergence</h2>
            <div class="legend">
              <key look="dot" :colour="INK">Sizes tried</key>
              <key look="dotted" colour="#8C8C8C">Slope −½</key>
            </div>
          </header>
          <plot :spec="convergence" label="Distance from the mean field against system size" />
        </section>
      </div>
    </div>`,
  data: () => ({ INK, SPECIES, doublings: 0, replicates: "", result: null, tried: [] }),
  created() {
    listen("comparison", (result) => {
      const same = this.result?.version === this.asked.version;
      const others = same ? this.tried.filter(({ size }) => size !== result.size) : [];
      const point = { size: result.size, distance: Math.max(result.distance, 1e-6) };
      this.tried = [...others, point].sort((a, b) => a.size - b.size);
      this.result = Object.freeze({ ...result, ...this.asked });
    });
  },
  computed: {
    names() {
      return this.result?.names ?? countNames();
    },
    colours: () => SPECIES.map((species) => state.menu.colours[species]),
    stale() {
      return this.result.version !== state.settings.version;
    },
    bands() {
      return this.colours.map((colour, i) => {
        const { times: x, curves, label = timeLabel() } = this.result ?? {};
        const time = { min: 0, max: x?.at(-1) || state.settings.t_end, label };
        if (!curves) return { x: time, y: { min: 0, max: 100, label: this.names[i] }, layers: [] };
        const { mean_field, mean, low, high, least, most } = curves[i];
        const top = Math.max(largest(most), Math.min(largest(mean_field), 4 * largest(most)));
        const layers = [
          { x, low: least, high: most, colour, alpha: 0.14 },
          { x, low, high, colour, alpha: 0.3 },
          { x, y: mean, colour, width: 2 },
          { x, y: mean_field, colour: INK, dash: DASHED },
        ];
        return Object.freeze({
          x: time,
          y: { min: 0, max: headroom(top), label: this.names[i] },
          layers,
        });
      });
    },
    convergence() {
      const [x, y] = ["size", "distance"].map((name) => this.tried.map((point) => point[name]));
      const range = (values, usual) =>
        values.length
          ? { min: Math.min(...values) / 3, max: Math.max(...values) * 3, log: true }
          : { ...usual, log: true };
      const sizes = range(x, { min: 1, max: 100 });
      const ends = [sizes.min, sizes.max];
      const guide = { x: ends, y: ends.map((size) => y[0] * Math.sqrt(x[0] / size)) };
      return Object.freeze({
        x: {
          ...sizes,
          label: this.result ? `System size (${this.result.size_name})` : "System size",
        },
        y: { ...range(y, { min: 0.01, max: 1 }), label: "A typical run's error", format: percent },
        layers: [
          { ...guide, colour: "#8C8C8C", dash: [2, 3] },
          { x, y, colour: INK, width: 1 },
          { x, y, colour: INK, dots: 3 },
        ],
      });
    },
  },
  methods: {
    number,
    save,
    start(why = false) {
      this.asked = { version: state.settings.version, names: countNames(), label: timeLabel() };
      const replicates = this.replicates === "" ? null : this.replicates;
      act("compare", { replicates, size: 2 ** this.doublings, why });
    },
  },
};
