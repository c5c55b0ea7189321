// The form that chooses a landscape.

import { reopen, state } from "./store.js";
import { number } from "./words.js";

export const LandscapeForm = {
  template: `
    <details ref="fold" class="group landscape">
      <summary>Landscape <span class="muted">{{ form.kind }}, {{ size }}</span></summary>
      <form @submit.prevent="apply">
        <label class="pair">kind
          <select v-model="kind" aria-label="Kind of landscape" @change="fill()">
            <option v-for="(_, name) in form.kinds">{{ name }}</option>
          </select>
        </label>
        <div v-for="field in form.kinds[kind]" :key="kind + field.key" class="control">
          <label class="pair">{{ field.key.replace("_", " ") }}
            <select v-if="isFile(field)" v-model="fields[field.key]" :aria-label="'landscape.' + field.key">
              <option value="">none</option>
              <option v-for="name in state.files" :value="name">{{ name }}</option>
            </select>
            <input v-else v-model="fields[field.key]" class="value" :placeholder="field.usual"
              :aria-label="'landscape.' + field.key">
          </label>
          <div class="help">{{ isFile(field) ? FILES[field.key] : field.help }}</div>
        </div>
        <label v-if="more || TAKE_MORE.includes(kind)" class="control">More options
          <textarea v-model="more" rows="3" spellcheck="false" placeholder='x = "Easting"' />
        </label>
        <button type="submit">Apply and restart</button>
      </form>
    </details>`,
  data: () => ({
    state,
    kind: null,
    fields: {},
    more: "",
    TAKE_MORE: ["file", "random-geometric"],
    FILES: {
      path: "A table, a matrix, or a graph or GIS file. Add one with Upload.",
      links: "A second file, of links.",
    },
  }),
  computed: {
    form: () => state.settings.landscape,
    written: () => JSON.stringify(state.settings.landscape),
    size: () =>
      `${number(state.settings.patches)} ${state.settings.patches > 1 ? "patches" : "patch"}`,
  },
  watch: {
    written: {
      immediate: true,
      handler() {
        this.fill(this.form.kind);
      },
    },
    "state.draft"(files) {
      if (this.kind !== "file" || files.path !== this.fields.path) {
        this.fill("file");
        if (this.fields.path !== files.path) this.more = "";
      }
      Object.assign(this.fields, { links: "" }, files);
      this.$refs.fold.open = true;
      this.$refs.fold.scrollIntoView({ block: "nearest" });
    },
  },
  methods: {
    isFile(field) {
      return field.key in this.FILES;
    },
    fill(kind = this.kind) {
      this.kind = kind;
      this.fields = Object.fromEntries(this.form.kinds[kind].map(({ key, value }) => [key, value]));
      this.more = kind === this.form.kind ? this.form.more : "";
    },
    apply() {
      reopen("landscape", { kind: this.kind, fields: { ...this.fields }, more: this.more });
    },
  },
};
