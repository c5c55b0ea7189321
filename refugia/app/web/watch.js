// The first tab: the landscape, the live plots, and the theory beside them.

import { Card } from "./card.js";
import { LandscapeMap } from "./map.js";
import { Phase } from "./phase.js";
import { Series, expected, runs } from "./series.js";
import { plotted } from "./stages.js";
import { state } from "./store.js";
import { svgSource } from "./words.js";

const LivePlots = {
  components: { Phase, Series },
  template: `
    <div class="plots">
      <series :runs="runs" :expected="expected" />
      <phase v-if="plotted(state.scene).length > 1" :runs="runs" :expected="expected" />
    </div>`,
  data: () => ({ state }),
  computed: { runs, expected },
  methods: { plotted },
};

const LEAST_SCALE = 0.65; // of an equation; past that the panel scrolls
const TONES = { stable: "good", neutral: "warn", unstable: "bad" };

const Theory = {
  components: { Card },
  template: `
    <card class="theory" title="Theory" plain>
      <template v-if="state.field" #header>
        <span v-if="working" class="muted">Working…</span>
        <span v-else-if="found && !found.error" class="badge" :class="TONES[found.stability]">
          {{ found.stability || "no coexistence" }}
        </span>
      </template>
      <div v-if="!state.field">
        <p class="muted">What do you expect the equations to say?</p>
        <button @click="state.field = true">Show the mean field</button>
      </div>
      <div v-else class="scrolls" tabindex="0">
        <p v-if="found" class="verdict" :class="{ stale: working }">
          <template v-if="found.error">No verdict: {{ found.error }}</template>
          <template v-else><b>{{ found.headline }}</b> {{ found.words }}</template>
        </p>
        <template v-if="written && !written.error">
          <p class="muted">The equations are in {{ scale }}.</p>
          <img v-for="(line, i) in written.lines" class="equation" :src="source(line)" :alt="line.tex"
            :style="{ maxWidth: shares[i] }">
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
    </card>`,
  data: () => ({ state, TONES }),
  computed: {
    working: () => "theory" in state.working,
    scale: () => (state.scene.colonies ? "shares of patches" : "densities"),
    found: () => state.theory,
    written: () => state.equations,
    /** In a narrow panel all lines shrink alike. */
    shares() {
      const widths = this.written.lines.map(({ svg }) => +/width="([\d.]+)/.exec(atob(svg))[1]);
      const widest = Math.max(...widths);
      return widths.map((own) => `max(${(100 * own) / widest}%, ${LEAST_SCALE * own}pt)`);
    },
    notes() {
      return [
        ...new Set([this.found, this.written, state.forecast].flatMap((part) => part?.notes ?? [])),
      ];
    },
  },
  methods: { source: svgSource },
};

export const Watch = {
  components: { LandscapeMap, LivePlots, Theory },
  template: `
    <div class="watch" :class="{ two: state.scenes.length > 1, lone: plotted(state.scene).length < 2 }">
      <landscape-map v-for="(_, place) in state.scenes" :key="place" :place="place" />
      <live-plots />
      <theory />
    </div>`,
  data: () => ({ state }),
  methods: { plotted },
};
