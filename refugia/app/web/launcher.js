// Starts a panel's background work and shows its progress. The slot holds the inputs.

import { act, sentence, state } from "./store.js";

export const Launcher = {
  props: ["panel", "label"],
  template: `
    <form class="launcher" novalidate @submit.prevent="running || $emit('start')">
      <slot />
      <button type="submit" class="primary" :aria-disabled="running">{{ label }}</button>
      <template v-if="running">
        <button type="button" @click="cancel">Cancel</button>
        <progress :value="done" aria-label="Progress" />
        <span class="muted">{{ done === null ? "Waiting for its turn…" : done ? Math.ceil(99 * done) + "%" : "Starting…" }}</span>
      </template>
      <span v-else-if="error" role="alert" class="message bad">{{ error }}</span>
    </form>`,
  computed: {
    done() {
      return state.working[this.panel];
    },
    error() {
      const error = state[this.panel]?.error;
      return error && sentence(error);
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
