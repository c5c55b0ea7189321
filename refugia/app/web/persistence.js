// The Persistence tab: survival curves, which can be pinned.

import { Card, Key } from "./card.js";
import { Launcher } from "./launcher.js";
import { originLabel } from "./origin.js";
import { Plot, columns } from "./plot.js";
import { act, state } from "./store.js";
import { OTHER_COLOURS } from "./theme.js";
import { percent, timeLabel } from "./words.js";

// A survival curve is of a whole system, so it has no species' colour.
const CURVES = [[], [8, 3], [2, 3]].flatMap((dash) =>
  ["ink", ...OTHER_COLOURS].map((colour) => ({ colour, dash })),
);

export const Persistence = {
  components: { Card, Key, Launcher, Plot },
  template: `
    <div class="experiment persistence">
      <section class="card">
        <p>How long do all the species last? Each replicate runs with the present settings, on the
          compiled engine, until a species dies out. Pin a result, change something, and run again.
          Take away has the command, which has more options.</p>
        <launcher panel="persistence" label="Run replicates" @start="start">
          <label>Replicates <input v-model.number="replicates" type="number" min="1" class="value"></label>
        </launcher>
      </section>
      <div class="fitted">
        <card class="grows" title="Survival curve" caption="" :legend="legend">
          <plot :spec="spec" label="Survival curve" />
        </card>
        <card v-if="shown.length" title="Results" name="Persistence results" plain>
          <div class="scrolls" tabindex="0">
            <article v-for="result in [...shown].reverse()" :key="result.number">
              <b><key :entry="{ text: result.label, ...result.look }" /></b>
              <p v-for="words in result.against"><b>{{ words }}</b></p>
              <p>{{ result.headline }} {{ result.words.join(" ") }}</p>
              <p v-for="note in result.notes" class="muted">{{ note }}</p>
              <button @click="$event.detail > 1 || act('pin', { number: result.number, pinned: !result.pinned })">{{ result.pinned ? "Remove" : "Pin" }}</button>
              <button @click="act('download', { what: 'persistence', number: result.number })">CSV</button>
            </article>
          </div>
        </card>
      </div>
    </div>`,
  data: () => ({ replicates: 200 }),
  computed: {
    shown() {
      return (state.persistence?.results ?? []).map((result, place) => ({
        ...result,
        label: `${result.number}. ${originLabel(result.origin)}`,
        look: CURVES[place],
      }));
    },
    legend() {
      const curves = this.shown.map(({ label, look }) => ({ text: label, ...look }));
      return [...curves, { text: "95% interval", colour: "muted", look: "band" }];
    },
    spec() {
      const layers = this.shown.flatMap(({ curve, label, look: { colour, dash } }) => {
        const [x, y, low, high] = columns(curve, 4);
        const look = { x, colour, stepped: true };
        return [
          { ...look, low, high, alpha: 0.15 },
          { ...look, y, dash, name: label, width: 2.2 },
        ];
      });
      const origins = this.shown.map(({ origin }) => origin);
      const ends = (origins.length ? origins : [state.settings]).map(({ t_end }) => t_end);
      const units = new Set(origins.map(({ time_unit }) => time_unit));
      const label = timeLabel(units.size > 1 ? "" : [...units][0]);
      const y = { min: 0, max: 1, label: "Runs with every species", format: percent };
      return Object.freeze({ x: { min: 0, max: Math.max(...ends), label }, y, layers });
    },
  },
  methods: {
    act,
    start() {
      act("persist", { replicates: this.replicates });
    },
  },
};
