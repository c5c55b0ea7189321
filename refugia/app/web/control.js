// One setting: a slider with its box, a formula, a switch or a choice.

import { act, state } from "./store.js";
import { ownKey, typed } from "./unsaved.js";
import { svgSource } from "./words.js";

const SLIDER_STEPS = 200;

export const Control = {
  props: ["control"],
  template: `
    <div class="control" :title="control.key">
      <div class="pair">
        <label :for="id">
          {{ control.label }}<span v-if="control.where" class="muted">, {{ control.where }}</span>
          <img v-if="symbol" class="symbol" :src="svgSource(symbol)" :alt="symbol.tex">
          <span v-if="control.restarts" class="restarts">restarts</span>
        </label>
        <input v-if="control.kind === 'switch'" :id="id" :aria-label="name" type="checkbox"
          :checked="shown === 'true'" @change="send(String($event.target.checked))">
        <select v-else-if="control.kind === 'choice'" :id="id" :aria-label="name" :value="shown"
          @change="send($event.target.value)">
          <option v-for="(text, value) in control.options" :value="value">{{ text }}</option>
        </select>
        <textarea v-else-if="control.kind === 'formula'" :id="id" :aria-label="name" class="formula" placeholder="none" rows="1"
          spellcheck="false" autocapitalize="off" :aria-invalid="!!error" :aria-describedby="id + '-help'"
          :value="shown" @input="draft = $event.target.value" @change="draft === null || send(draft)" @keydown.esc="forget"
          @keydown.enter.prevent="send($event.target.value)" />
        <input v-else :id="id" :aria-label="name" :class="shown.length > 11 ? 'formula' : 'value'" placeholder="none"
          spellcheck="false" autocapitalize="off" autocomplete="off" :aria-invalid="!!error" :aria-describedby="id + '-help'"
          :value="shown" @input="draft = $event.target.value" @change="draft === null || send(draft)" @keydown.esc="forget">
      </div>
      <input v-if="control.kind === 'slider'" type="range" :aria-label="name + ' slider'" :min="control.bottom"
        :max="top" :step="control.whole ? Math.ceil(top / SLIDER_STEPS) : top / SLIDER_STEPS" :value="Number(shown) || 0"
        @pointerdown="heldTop = top" @pointerup="heldTop = null"
        @input="slide($event.target.value)" @change="draft === null || draft === sent || send(draft)">
      <div :id="id + '-help'">
        <div v-if="error" role="alert" class="fault bad">{{ error }}</div>
        <div v-else class="help">{{ help }}</div>
      </div>
    </div>`,
  data: () => ({ SLIDER_STEPS, draft: null, sent: null, heldTop: null }),
  watch: {
    own() {
      this.draft = null;
    },
    // A formula that lacked a parameter or a species may now have it.
    known(now, before) {
      if (this.refused && now.startsWith(this.own) && before.startsWith(this.own))
        this.send(this.refused.text);
    },
  },
  computed: {
    own() {
      return ownKey(this.id);
    },
    known() {
      return `${this.own} ${state.settings.controls.length}`;
    },
    refused() {
      return typed.refused[this.own];
    },
    error() {
      return this.refused?.error;
    },
    symbol() {
      const { key, label } = this.control;
      return state.equations?.legend?.find((symbol) => symbol.key === key && symbol.tex !== label);
    },
    name() {
      return [this.control.key, this.control.where].filter(Boolean).join(", ");
    },
    help() {
      const { help, unit } = this.control;
      return unit ? `${help.replace(/\.$/, "")} (${unit}).` : help;
    },
    id() {
      return `control-${this.control.key}-${this.control.patch}`;
    },
    top() {
      return this.heldTop ?? this.control.top;
    },
    shown() {
      const { value } = this.control;
      return (
        this.draft ??
        this.refused?.text ??
        String(typeof value === "number" ? +value.toPrecision(6) : (value ?? ""))
      );
    },
  },
  methods: {
    svgSource,
    forget() {
      this.draft = null;
      Vue.delete(typed.refused, this.own);
    },
    /** One request at a time, always with the latest value, so that a drag cannot pile them up. */
    async slide(text) {
      this.draft = text;
      if (this.control.restarts || this.sliding) return;
      this.sliding = true;
      do await this.send(this.draft);
      while (this.draft !== null && this.draft !== this.sent);
      this.sliding = false;
    },
    /** At once, so that it comes before whatever is clicked next. */
    async send(text) {
      this.draft = this.sent = text;
      const [{ key, patch, kind }, { own }] = [this.control, this];
      const reply = await act("set", { key, patch, text }, [], true);
      // What was typed stays beside its error, to be mended.
      const kept = ["switch", "choice"].includes(kind) ? null : text;
      const error = reply.error?.replace(`${key}: `, "");
      if (error) Vue.set(typed.refused, own, { text: kept, error });
      else Vue.delete(typed.refused, own);
      if (this.draft === text) this.draft = this.sent = null;
    },
  },
};
