// The Fit tab: a user's counts, and a short fit of some rates to them.

import { Card } from "./card.js";
import { Launcher } from "./launcher.js";
import { originLabel } from "./origin.js";
import { Plot, headroom, largest } from "./plot.js";
import { act, columnNamed, reopen, state, upload } from "./store.js";
import { ownKey, typed } from "./unsaved.js";
import { number, timeLabel } from "./words.js";

const SPAN = 4; // a range first runs from this many times less than the present value, to as many more

export const Fit = {
  components: { Card, Launcher, Plot },
  template: `
    <div class="experiment fit">
      <section class="card">
        <p>Which rates could have given your counts? Upload a table with a column of times or dates and
          one for each species. The counts also show under Watch.</p>
        <div class="launcher">
          <button @click="$refs.file.click()">Upload counts…</button>
          <input ref="file" type="file" hidden aria-label="File of counts" @change="upload($event.target, read)">
          <template v-if="counts">
            <b>{{ counts.names.join(", ") }}</b>
            <label>Reading options
              <textarea rows="1" spellcheck="false" placeholder='prey = "hares"' :value="options === null ? counts.options : options"
                @input="options = $event.target.value" @change="setOptions" />
            </label>
            <button @click="read([])">Remove counts</button>
          </template>
          <button v-else-if="last" @click="read([last])">Use {{ last }} here</button>
        </div>
        <p v-if="counts && counts.missing.length" class="stale-note">
          The scenario's counts are in {{ counts.missing.join(" and ") }}. Upload them.
        </p>
        <launcher v-if="counts && counts.readable" panel="fit" label="Run a short fit" @start="start">
          <select aria-label="Estimate" class="acts" @change="estimate($event.target)">
            <option value="" selected disabled>Estimate…</option>
            <option v-for="{ key } in free" :key="key" :value="key">{{ short(key) }}</option>
          </select>
          <span v-for="range in chosen" :key="range.key" class="range">
            {{ short(range.key) }}
            <input v-model="range.low" class="value" :aria-label="'Least ' + range.key"> to
            <input v-model="range.high" class="value" :aria-label="'Most ' + range.key">
            <button type="button" :aria-label="'Do not estimate ' + range.key"
              @click="ranges = ranges.filter((each) => each !== range)">×</button>
          </span>
        </launcher>
        <p v-if="observed.error" role="alert" class="message bad">{{ observed.error }}</p>
        <p v-if="counts" class="muted">
          {{ (observed.notes || []).join(" ") }}
          {{ counts.observe.length ? "The scenario's file says how they were counted: " + counts.observe.join(", ") + "." : "" }}
        </p>
      </section>
      <div class="fitted">
        <card class="grows" title="Counts" :caption="caption" :legend="legend">
          <template v-if="series.length > 1" #header>
            <select aria-label="Series" :value="shown.label" @change="wanted = $event.target.value">
              <option v-for="{ label } in series" :value="label">{{ label }}</option>
            </select>
          </template>
          <plot :spec="spec" label="Counts" />
        </card>
        <card v-if="result" title="Estimates" plain>
          <template v-if="state.fit_applies" #header><button class="primary" @click="apply">Apply</button></template>
          <div class="scrolls results" tabindex="0">
            <p :class="state.fit_applies ? 'muted' : 'stale-note'">
              {{ state.fit_applies ? "Of" : "This earlier fit is not of the present settings and counts, but of" }} {{ fitted }}.
            </p>
            <p>{{ result.verdict }}</p>
            <table aria-label="Estimates">
              <tr><th>Rate</th><th>Best</th><th>95% interval</th></tr>
              <tr v-for="{ key, fitted, low, high } in result.estimates">
                <td>{{ short(key) }}</td><td>{{ number(fitted) }}</td><td>{{ number(low) }} to {{ number(high) }}</td>
              </tr>
            </table>
            <p v-for="warning in result.warnings" class="stale-note">{{ warning }}</p>
            <p class="muted">{{ result.words.join(" ") }}</p>
            <template v-if="state.fit_applies && result.command">
              <p class="muted">For a longer fit and its report, download the scenario and run:</p>
              <pre>{{ result.command }}</pre>
            </template>
          </div>
        </card>
      </div>
    </div>`,
  data: () => ({ state, options: null, last: null, wanted: null }),
  watch: {
    names: {
      immediate: true,
      handler() {
        this.options = null;
        if (this.counts?.readable) this.last = this.counts.names[0];
      },
    },
  },
  computed: {
    counts: () => state.settings.counts,
    names() {
      return ownKey(this.counts?.readable && this.counts.names.join());
    },
    observed: () => state.observed ?? {},
    result: () => state.fit?.results.at(-1),
    fitted() {
      return `${originLabel(this.result.origin)}, with ${this.result.counts.join(", ")}`;
    },
    caption() {
      const whole = state.fit_applies ? this.fitted : this.counts?.names.join(", ");
      return [whole, this.series.length > 1 && this.shown.label].filter(Boolean).join("; ");
    },
    series() {
      return this.observed.series ?? [];
    },
    shown() {
      return this.series.find(({ label }) => label === this.wanted) ?? this.series[0];
    },
    bands() {
      const all = state.fit_applies ? this.result.bands : [];
      return all.find(({ label }) => label === this.shown?.label)?.lines ?? [];
    },
    given() {
      return JSON.stringify(this.counts?.ranges ?? []);
    },
    ranges: {
      get() {
        const key = ownKey(this.given);
        if (!(key in typed.ranges)) Vue.set(typed.ranges, key, JSON.parse(this.given));
        return typed.ranges[key];
      },
      set(ranges) {
        typed.ranges[ownKey(this.given)] = ranges;
      },
    },
    counted() {
      return (this.shown?.lines ?? []).flatMap(({ name, x, y }) => {
        const column = columnNamed(name);
        return column
          ? [{ x, y, name: column.label, colour: column.colour, dots: 2.5, hollow: true }]
          : [];
      });
    },
    sliders: () => state.settings.controls.filter(({ kind, where }) => kind === "slider" && !where),
    chosen() {
      const known = [...this.sliders, ...(this.counts?.ranges ?? [])];
      return this.ranges.filter((range) => known.some(({ key }) => key === range.key));
    },
    free() {
      const free = this.sliders.filter(
        ({ key }) => !this.ranges.some((range) => range.key === key),
      );
      return free.sort((a, b) => b.main - a.main);
    },
    legend() {
      const counts = this.counted.map(({ name, colour }) => ({ text: name, colour, look: "ring" }));
      return this.bands.length
        ? [...counts, { text: "Fitted counts: median and 90%", colour: "muted", look: "band" }]
        : counts;
    },
    spec() {
      const bands = this.bands.flatMap(({ name, x, low, median, high }) => {
        const { colour = "muted", label = name } =
          columnNamed(name) ?? {};
        return [
          { x, low, high, colour, alpha: 0.18 },
          { x, y: median, colour, name: `${label}, fitted` },
        ];
      });
      const layers = [...bands, ...this.counted];
      const [last, most] = ["x", "y"].map((axis) =>
        Math.max(0, ...layers.map((layer) => largest(layer[axis] ?? layer.high))),
      );
      const x = { min: 0, max: last || state.settings.t_end, label: timeLabel() };
      return Object.freeze({ x, y: { min: 0, max: headroom(most), label: "Count" }, layers });
    },
  },
  methods: {
    upload,
    number,
    short: (key) => key.replace(/^(species|parameters)\./, "").replace(".stages", ""),
    estimate(select) {
      const { key, value, bottom, top, most } = this.free.find(({ key }) => key === select.value);
      const ends =
        value > 0
          ? [value / SPAN, Math.min(value * SPAN, most ?? Infinity)]
          : [bottom || top / 100, top];
      const [low, high] = ends.map((end) => +end.toPrecision(2));
      this.ranges.push({ key, low, high });
      select.value = "";
    },
    start() {
      const ranges = Object.fromEntries(
        this.chosen.map(({ key, low, high }) => [key, `${low}:${high}`]),
      );
      act("fit", { ranges });
    },
    async apply() {
      if (!(await reopen("apply")).error) state.tab = "watch";
    },
    read: (names, contents) => act("counts", { names }, contents),
    async setOptions() {
      const text = this.options;
      if (text === null) return;
      const { error } = await act("options", { text });
      if (!error && this.options === text) this.options = null;
    },
  },
};
