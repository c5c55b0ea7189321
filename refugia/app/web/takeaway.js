// The last tab: downloads, the matching commands, and the scenario as text.

import { saveFigure } from "./figure.js";
import { act, address, reopen, state } from "./store.js";
import { ownKey, typed } from "./unsaved.js";
import { LETTERS } from "./words.js";

const DOWNLOADS = {
  data: ["Data (CSV)", "The totals at each sample time so far."],
  figure: [
    "Figure (PNG)",
    "The charts under Watch, as they are now. Each chart also saves alone.",
  ],
  scenario: ["Scenario", "The settings, the seed and the engine, with any files of its own."],
};

export const TakeAway = {
  template: `
    <div class="takeaway">
      <section class="card">
        <h2>Download</h2>
        <div v-for="([label, about], what) in DOWNLOADS" class="download">
          <button :aria-disabled="what !== 'scenario' && !begun" @click="download(what)">{{ label }}</button>
          <span class="muted">
            {{ what !== "scenario" && !begun ? "Of the run under Watch: press Play first." : about }}
            {{ !side ? "" : what === "scenario" ? "It is " + side + "'s." : begun ? "It has both sides." : "" }}
          </span>
        </div>
        <div class="download">
          <button :aria-disabled="!state.settings.address" @click="copy">{{ copied === link ? "Copied" : "Copy link" }}</button>
          <input v-if="state.settings.address" ref="link" readonly aria-label="Link to these settings" :value="link">
          <span v-else class="muted">A link cannot hold files, or so large a scenario. Download it to keep it.</span>
        </div>
      </section>
      <section class="card commands scrolls">
        <h2>On the command line{{ side && ", for " + side }}</h2>
        <p v-if="commands.needs_file">Download the scenario first, and unzip it if it is a zip.</p>
        <p v-if="touched" class="stale-note">
          This run was changed by hand as it went. The command uses the present rates from time 0,
          and so will Reset.
        </p>
        <template v-for="(line, about) in lines">
          <p>{{ about }}</p>
          <pre tabindex="0">{{ line }}</pre>
        </template>
      </section>
      <section class="card editor">
        <header>
          <h2>Scenario {{ side }}</h2>
          <button v-if="edit" @click="discard">Discard my text</button>
          <button :aria-disabled="!edit" @click="apply">Apply and restart</button>
        </header>
        <p v-if="text === null" class="muted">This scenario is too long to show. Download it.</p>
        <template v-else>
          <p class="muted">Edit it here for what has no control, such as releases, seasons and losses.</p>
          <p v-if="edit && edit.from !== state.settings.toml" class="stale-note">
            The settings have changed since you began this text. Applying it will replace them.
          </p>
          <textarea v-model="text" aria-label="Scenario text" spellcheck="false" />
        </template>
      </section>
    </div>`,
  data: () => ({ state, DOWNLOADS, copied: null }),
  computed: {
    side: () => (state.settings.sides.length > 1 ? LETTERS[state.settings.chosen] : ""),
    edit: () => typed.texts[ownKey()],
    text: {
      get() {
        return this.edit?.text ?? state.settings.toml;
      },
      set(text) {
        const { toml } = state.settings;
        if (text === toml) this.discard();
        else Vue.set(typed.texts, ownKey(), { text, from: this.edit?.from ?? toml });
      },
    },
    commands: () => state.settings.commands,
    touched: () => state.frame.marks.length > 0,
    begun: () => state.frame.time > 0,
    link: address,
    lines() {
      const { run, persist, compare } = this.commands;
      return {
        "The same run, number for number:": run,
        "With a GIF for slides:": `${run} --animate`,
        "Its persistence:": persist,
        "Its comparison with the mean field:": compare,
      };
    },
  },
  methods: {
    download: (what) => (what === "figure" ? saveFigure() : act("download", { what })),
    discard: () => Vue.delete(typed.texts, ownKey()),
    async apply() {
      const [key, { text }] = [ownKey(), this];
      const { error } = await reopen("edit", { text, is_stale: this.edit.from !== state.settings.toml });
      if (!error && typed.texts[key]?.text === text) Vue.delete(typed.texts, key);
    },
    copy() {
      this.$refs.link.select();
      // The newer clipboard is not offered to a class's pages, which are not served over HTTPS.
      if (document.execCommand("copy")) this.copied = this.link;
    },
  },
};
