// The last tab: downloads, the matching commands, and the scenario as text.

import { act, reopen, state } from "./store.js";

const DOWNLOADS = {
  data: ["Data (CSV)", "The totals at each sample time so far."],
  figure: ["Figure (PNG)", "The landscape, the totals and the phase plane, as they are now."],
  scenario: ["Scenario", "The settings and the seed, with any landscape files."],
};

export const TakeAway = {
  template: `
    <div class="takeaway">
      <section class="card">
        <h2>Download</h2>
        <div v-for="([label, about], what) in DOWNLOADS" class="download">
          <button :disabled="what === 'figure' && drawing" @click="act('download', { what })">{{ label }}</button>
          <span class="muted">{{ what === "figure" && drawing ? "Drawing…" : about }}</span>
        </div>
      </section>
      <section class="card commands scrolls">
        <h2>On the command line</h2>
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
          <h2>Scenario</h2>
          <button :disabled="text === state.settings.toml" @click="reopen('edit', { text })">Apply and restart</button>
        </header>
        <p v-if="text === null" class="muted">This scenario is too long to show. Download it.</p>
        <template v-else>
          <p class="muted">Edit it here for what has no control, such as releases, seasons and losses.</p>
          <textarea v-model="text" aria-label="Scenario text" spellcheck="false" />
        </template>
      </section>
    </div>`,
  data: () => ({ state, DOWNLOADS, text: state.settings.toml }),
  watch: {
    "state.settings.toml"(toml) {
      this.text = toml;
    },
  },
  computed: {
    commands: () => state.settings.commands,
    touched: () => state.frame.touched,
    drawing: () => "download" in state.working,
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
  methods: { act, reopen },
};
