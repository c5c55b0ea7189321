// The Mean field tab: do the equations describe the runs?

import { Card } from "./card.js";
import { Launcher } from "./launcher.js";
import { isCurrent, originLabel } from "./origin.js";
import { DASHED, Plot, largest, top } from "./plot.js";
import { act, state } from "./store.js";
import { percent, timeLabel } from "./words.js";

const CONVERGENCE = [
  { text: "Sizes tried", colour: "ink", look: "dot" },
  { text: "Slope −½", colour: "axis", dash: [2, 3] },
];

const speciesOf = ({ columns, species }) => columns.slice(0, species).filter(({ unused }) => !unused);

export const MeanField = {
  components: { Card, Launcher, Plot },
  template: `
    <div class="experiment comparison">
      <section class="card">
        <p v-if="isLocal">Do the equations describe the agents? They ignore that neighbouring patches are
          alike, which stays so however many patches there are. So raise the size, and see whether a gap remains.</p>
        <p v-else>Do the equations describe the agents? They are the limit of a large system, so raise the
          size and see whether the runs close in on the dashed line. Densities and rates stay the same.</p>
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
        <card v-for="(column, slot) in pair" :key="slot" :title="column.label" :caption="caption"
          :legend="keys(column)">
          <template v-if="species.length > 2" #header>
            <select :aria-label="slot ? 'Second species' : 'First species'" :value="column.name"
              @change="$set(wanted, slot, $event.target.value)">
              <option v-for="each in species" :value="each.name">{{ each.label }}</option>
            </select>
          </template>
          <plot :spec="bands[slot]" :label="column.label + ' against the mean field'" />
        </card>
        <card title="Verdict" class="judged" plain>
          <template v-if="result" #header>
            <span class="badge" :class="result.verdict.tone">{{ result.verdict.name }}</span>
          </template>
          <div v-if="result" class="scrolls" tabindex="0">
            <p v-if="stale" class="stale-note">This is of {{ caption }}. The settings have changed, so compare again.</p>
            <p><b>{{ result.verdict.headline }}</b></p>
            <p v-for="words in [].concat(result.verdict.words, result.causes || [])">{{ words }}</p>
            <p v-for="note in result.notes" class="muted">{{ note }}</p>
            <p class="pair">
              <span class="muted">{{ result.origin.side && result.origin.side + ": " }}{{ result.extent }}</span>
              <span>
                <button v-if="!stale && !result.causes && result.verdict.name === 'departs'" title="Find the causes of the gap"
                  @click="start(true)">Why?</button>
                <button @click="act('download', { what: 'comparison', number: result.number })">CSV</button>
              </span>
            </p>
          </div>
          <p v-else class="muted">Press Compare, or move the slider.</p>
        </card>
        <card title="Convergence" :caption="caption" :legend="CONVERGENCE">
          <plot :spec="convergence" label="Distance from the mean field against system size" />
        </card>
      </div>
    </div>`,
  data: () => ({ CONVERGENCE, wanted: [], doublings: 0, replicates: "" }),
  computed: {
    isLocal: () => state.scene.colonies && !state.scene.everyone_linked,
    result: () => state.comparison?.results.at(-1),
    tried: () =>
      (state.comparison?.results ?? [])
        .map(({ size, distance }) => ({ size, distance: Math.max(distance, 1e-6) }))
        .sort((a, b) => a.size - b.size),
    caption() {
      return this.result && originLabel(this.result.origin);
    },
    species() {
      return speciesOf(this.result?.origin ?? state.scene);
    },
    pair() {
      const first = this.species.slice(0, 2);
      return first.map(
        (usual, slot) => this.species.find(({ name }) => name === this.wanted[slot]) ?? usual,
      );
    },
    stale() {
      return !isCurrent(this.result.origin);
    },
    bands() {
      return this.pair.map((column) => {
        const [{ colour }, i] = [column, this.species.indexOf(column)];
        const { times: x, curves, origin } = this.result ?? {};
        const label = timeLabel(origin?.time_unit);
        const time = { min: 0, max: x?.at(-1) || state.settings.t_end, label };
        if (!curves) return { x: time, y: { min: 0, max: 100, label: column.label }, layers: [] };
        const { mean_field, mean, low, high, least, most } = curves[i];
        const max = top(largest(most), largest(mean_field));
        const layers = [
          { x, low: least, high: most, colour, alpha: 0.14 },
          { x, low, high, colour, alpha: 0.3 },
          { x, y: mean, colour, name: "Mean of the runs", width: 2 },
          { x, y: mean_field, colour: "ink", name: "Mean field", dash: DASHED },
        ];
        return Object.freeze({
          x: time,
          y: { min: 0, max, label: column.label },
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
          { ...guide, colour: "axis", dash: [2, 3] },
          { x, y, colour: "ink", width: 1 },
          { x, y, colour: "ink", name: "Error", dots: 3 },
        ],
      });
    },
  },
  methods: {
    act,
    keys: ({ colour }) => [
      { text: "Mean, with its 95% band", colour },
      { text: "90% of runs", colour, look: "band" },
      { text: "Mean field", colour: "ink", dash: DASHED },
    ],
    start(why = false) {
      const replicates = this.replicates === "" ? null : this.replicates;
      act("compare", { replicates, size: why ? this.result.factor : 2 ** this.doublings, why });
    },
  },
};
