// The page's frame: the picker, the tabs, the buttons that play, and its messages.
// Every word from the server goes through {{ }}, so a name in a user's file is never markup.

import { MeanField, Persistence } from "./experiments.js";
import { connect } from "./link.js";
import { Sidebar } from "./sidebar.js";
import { begin, end, pace, pause, play, reopen, state, step, upload } from "./store.js";
import { TakeAway } from "./takeaway.js";
import { Watch } from "./watch.js";
import { clock, number, withUnit } from "./words.js";

const TABS = {
  watch: "Watch",
  persistence: "Persistence",
  "mean-field": "Mean field",
  "take-away": "Take away",
};
const JONES = /^jones(?:-([IV]+x?)([RSABCD]?))?(?:-|$)/;

const Picker = {
  template: `
    <div class="picker">
      <select aria-label="Scenario" :value="chosen" @change="open($event.target.value)">
        <option v-if="!chosen" value="">{{ state.settings.title }}</option>
        <optgroup v-for="(presets, paper) in papers" :label="paper">
          <option v-for="preset in presets" :value="preset.name">{{ preset.title }}</option>
        </optgroup>
      </select>
      <template v-if="jones">
        <select aria-label="Dispersal type" class="case" :value="jones.type"
          @change="open('jones-' + $event.target.value + jones.group)">
          <option v-for="[numeral, rule] in state.menu.jones_types" :value="numeral">Type {{ numeral }}: {{ rule }}</option>
        </select>
        <select aria-label="Class" class="case" :value="jones.group"
          @change="open('jones-' + jones.type + $event.target.value)">
          <option v-for="[letter, about] in state.menu.jones_classes" :value="letter">
            {{ letter ? "Class " + letter + ": " : "" }}{{ about }}
          </option>
        </select>
      </template>
      <button title="A scenario (.toml), a landscape's files, or both together" @click="$refs.file.click()">Upload…</button>
      <input ref="file" type="file" multiple hidden aria-label="Files to upload" @change="upload($event.target)">
    </div>`,
  data: () => ({ state }),
  computed: {
    papers() {
      const papers = {};
      for (const preset of state.menu.presets) (papers[preset.paper] ??= []).push(preset);
      return papers;
    },
    chosen() {
      const { preset } = state.settings;
      return state.menu.presets.some(({ name }) => name === preset)
        ? preset
        : this.jones
          ? "jones"
          : "";
    },
    jones() {
      const found = JONES.exec(state.settings.preset ?? "");
      return found && { type: found[1] ?? "I", group: found[2] ?? "" };
    },
  },
  methods: { upload, open: (name) => name && reopen("preset", { name }) },
};

const Transport = {
  template: `
    <div class="transport">
      <button class="primary play" :disabled="state.playing || !!state.frame.limit" @click="play">Play</button>
      <button class="pause" :disabled="!state.playing" @click="pause">Pause</button>
      <button :disabled="!!state.frame.limit" title="To the next sample" @click="step">Step</button>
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
    status() {
      const { limit, extinctions, time, blocked } = state.frame;
      if (state.slow)
        return { text: "Working… The compiled engine's first start takes some seconds." };
      if (limit) return { tone: "bad", text: `Paused. ${limit} Then Reset.` };
      const at = state.settings.time_unit ? "after" : "at time";
      const deaths = extinctions.map(
        ([species, when]) =>
          `The ${species === "prey" ? "prey" : "predators"} died out ${at} ${withUnit(clock(when))}.`,
      );
      if (deaths.length) return { tone: "bad", text: deaths.join(" ") };
      if (time === state.settings.t_end)
        return { tone: "good", text: "Nothing died out. Play goes on from here." };
      return blocked
        ? { tone: "warn", text: "Some prey colonists found no empty patch in reach." }
        : {};
    },
  },
  methods: { clock, pause, play, reopen, step },
};

const App = {
  components: { MeanField, Persistence, Picker, Sidebar, TakeAway, Transport, Watch },
  template: `
    <div class="refugia">
      <nav>
        <h1>Refugia</h1>
        <picker />
        <div role="tablist">
          <button v-for="(name, tab) in TABS" role="tab" :aria-selected="String(state.tab === tab)"
            @click="state.tab = tab">{{ name }}</button>
        </div>
      </nav>
      <sidebar />
      <main>
        <p class="story"><b>{{ state.settings.title }}.</b> {{ state.settings.description }}</p>
        <transport />
        <div v-if="state.error" role="alert" class="message bad">
          <span>{{ state.error }}</span><button @click="state.error = null">Dismiss</button>
        </div>
        <div v-else-if="state.notes.length" role="note" class="message warn">
          <span>{{ state.notes.join(" ") }}</span><button @click="state.notes = []">Dismiss</button>
        </div>
        <watch v-if="state.tab === 'watch'" />
        <persistence v-show="state.tab === 'persistence'" />
        <mean-field v-show="state.tab === 'mean-field'" />
        <take-away v-if="state.tab === 'take-away'" />
      </main>
    </div>`,
  data: () => ({ state, TABS }),
};

/** Called by page.vue, with the element to fill and the function that sends to the server. */
export async function mount(home, send) {
  const href = new URL("style.css", import.meta.url);
  const sheet = Object.assign(document.createElement("link"), { rel: "stylesheet", href });
  await new Promise((loaded) => document.head.append(Object.assign(sheet, { onload: loaded })));
  const link = connect(send);
  const page = new Vue(App);
  begin(link).then(() => home.append(page.$mount().$el));
  return {
    receive: link.receive,
    unmount() {
      end();
      page.$destroy();
    },
  };
}
