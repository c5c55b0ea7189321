// The buttons that play, the clock, and what has become of the run.

import { columnNamed, limit, pace, reopen, state, step, toggle } from "./store.js";
import { LETTERS, clock, number, withUnit } from "./words.js";

const MOST_DEATHS = 2; // that are told one by one

export const Transport = {
  template: `
    <div class="transport">
      <button class="primary play" :aria-disabled="!!limit" aria-keyshortcuts="Space" title="Space"
        @click="toggle">{{ state.playing ? "Pause" : "Play" }}</button>
      <button :aria-disabled="!!limit" title="To the next sample" @click="step">Step</button>
      <button title="Back to time 0, with these settings and this seed" @click="reopen('reset')">Reset</button>
      <label>Speed <input v-model.number="state.speed" type="range" min="-4" max="6" step="0.5" aria-label="Speed"></label>
      <span class="muted pace">{{ state.slowed ? "as fast as it can go" : speed }}</span>
      <span class="clock">Time <b role="timer">{{ clock(state.frame.time) }}</b> {{ state.settings.time_unit }}</span>
      <span role="status" class="status" :class="status.tone">{{ status.text }}</span>
    </div>`,
  data: () => ({ state }),
  computed: {
    speed() {
      const [amount, unit] = [number(pace(), 2), state.settings.time_unit || "units"];
      return `${amount} ${amount === "1" ? unit.replace(/s$/, "") : unit} a second`;
    },
    limit,
    status() {
      const { frames, scenes, settings } = state;
      if (state.slow) return { text: "Working…" };
      if (this.limit) return { tone: "bad", text: `Paused. ${this.limit} Then Reset.` };
      const at = (when) => `${settings.time_unit ? "after" : "at time"} ${withUnit(clock(when))}`;
      const ended = state.frame.time === settings.end;
      const deaths = frames.map(({ extinctions }, place) => {
        const plural = (species) =>
          columnNamed(species, scenes[place]).plural;
        const told = extinctions.map(
          ([species, when]) => `The ${plural(species)} died out ${at(when)}.`,
        );
        const said =
          told.length > MOST_DEATHS
            ? `${told.length} species have died out. ${told.at(-1)}`
            : told.join(" ");
        const fate = said || (ended ? "Nothing died out." : "");
        return fate && frames.length > 1 ? `${LETTERS[place]}: ${fate}` : fate;
      });
      if (frames.some(({ extinctions }) => extinctions.length))
        return { tone: "bad", text: deaths.join(" ") };
      if (ended) return { tone: "good", text: "Nothing died out. Play goes on from here." };
      return state.frame.blocked
        ? { tone: "warn", text: "Some colonists found no patch with room in reach." }
        : {};
    },
  },
  methods: { clock, reopen, step, toggle },
};
