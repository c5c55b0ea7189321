// The landscape's panel: hovering, clicking and the keyboard.

import { Canvas, beside, lineNear, put, stamp } from "./canvas.js";
import { Card, Key } from "./card.js";
import { drawWatched, painter, ring } from "./painter.js";
import { rescaled } from "./scales.js";
import { kindsOf, plotted, showsStages } from "./stages.js";
import { act, ask, state } from "./store.js";
import { view } from "./view.js";
import { LETTERS, described, number, withUnit } from "./words.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const MOST_TOLD = 8; // species and stages in a tooltip

const Tip = {
  components: { Key },
  props: ["pointer", "place"],
  template: `
    <div v-if="watched" class="tip" role="tooltip" :style="beside(pointer)">
      <b class="name">{{ watched.name }}</b>
      <span v-if="!scene.colonies || watched.area !== 1" class="muted">area {{ number(watched.area) }}</span>
      <div v-if="frame.lost && frame.lost[watched.patch]">This patch is lost.</div>
      <div v-if="frame.food">
        Food: {{ number(frame.food[watched.patch]) }} of {{ number(scene.full_food[watched.patch]) }} portions
      </div>
      <div v-for="{ entry, at } in commonest">
        <key :entry="entry" />
        <div v-for="line in scene.species > 3 ? [] : history(at)" class="muted">{{ line }}</div>
      </div>
      <div v-if="!watched.agents" class="muted">Mesa agents also have ages and origins.</div>
    </div>`,
  computed: {
    scene() {
      return state.scenes[this.place];
    },
    frame() {
      return state.frames[this.place];
    },
    watched() {
      return this.frame.watched;
    },
    commonest() {
      const { columns, colonies } = this.scene;
      const all = plotted(this.scene).map(({ name, label, colour, at }) => {
        const count = this.frame.counts[columns.length * this.watched.patch + at];
        const text = colonies
          ? `${count ? "A" : "No"} ${name} colony`
          : `${label}: ${number(count)}`;
        return { at, count, entry: { text, colour, look: "dot" } };
      });
      return all.length > MOST_TOLD
        ? all.sort((a, b) => b.count - a.count).slice(0, MOST_TOLD)
        : all;
    },
  },
  methods: {
    beside,
    number,
    history(species) {
      const census = this.watched.agents?.[species];
      if (!census) return [];
      const [mean, oldest] = [census.mean_age, census.oldest].map((age) =>
        withUnit(number(age, 2)),
      );
      if (this.scene.colonies) {
        return [`Age ${oldest}`, ...census.origins.map(({ name }) => `Founded from ${name}`)];
      }
      const births = census.origins.map(
        ({ patch, name, count }) =>
          `${number(count)} ${patch === this.watched.patch ? "here" : `in ${name}`}`,
      );
      if (census.elsewhere) births.push(`${number(census.elsewhere)} elsewhere`);
      return [`Mean age ${mean}, oldest ${oldest}`, `Born: ${births.join(", ")}`];
    },
  },
};

const Patches = {
  mixins: [Canvas],
  components: { Tip },
  props: ["place", "label", "tool", "animals"],
  template: `
    <div class="fill">
      <canvas ref="canvas" role="application" tabindex="0" :aria-label="label" :class="{ pointing: pointer }"
        aria-description="Arrow keys move between patches, and Enter does what a click does."
        @pointermove="hover" @pointerleave="$event.pointerType === 'touch' || look(null)" @click="click" @keydown="press" @blur="look(null)"
        @focus="$event.target.matches(':focus-visible') && reach(cursor)" />
      <div :aria-live="state.playing ? 'off' : 'polite'"><tip v-if="pointer" :pointer="pointer" :place="place" /></div>
    </div>`,
  data: () => ({ state, rescaled, pointer: null, cursor: 0, anchor: null }),
  watch: {
    "state.frames": "redraw",
    "state.stages": "redraw",
    "rescaled.times": "redraw",
    anchor: "redraw",
    tool() {
      this.anchor = null;
    },
  },
  methods: {
    draw(context, box) {
      const [scene, frame] = [state.scenes[this.place], state.frames[this.place]];
      if (!scene) return; // this side has just gone
      const madeFor = [scene, box, this.dark, showsStages()];
      if (madeFor.some((each, i) => each !== this.madeFor?.[i])) {
        if (this.layout?.x.length !== scene.widths.length) [this.cursor, this.anchor] = [0, null];
        const stamped = (paint) => {
          const image = stamp(box.width, box.height, paint);
          return (onto) => put(onto, image, 0, 0);
        };
        ({ layout: this.layout, draw: this.paint } = painter(scene, box, stamped));
        this.madeFor = madeFor;
      }
      const legend = this.paint(context, frame);
      const ringed = [...(scene.names.length ? [] : frame.followed), this.anchor];
      for (const patch of ringed) if (patch !== null) ring(context, this.layout, patch, "accent");
      if (frame.watched) drawWatched(context, this.layout, frame.watched);
      if (this.said !== (this.said = JSON.stringify(legend))) this.$emit("legend", legend);
    },
    print(context, box) {
      return painter(state.scenes[this.place], box).draw(context, state.frames[this.place]);
    },
    patchAt({ offsetX, offsetY }, slack = 4) {
      const { x, y, radii } = this.layout;
      let [nearest, least] = [null, Infinity];
      for (let i = 0; i < x.length; i++) {
        const square = (x[i] - offsetX) ** 2 + (y[i] - offsetY) ** 2;
        if (square < least && square < (radii[i] + slack) ** 2) [nearest, least] = [i, square];
      }
      return nearest;
    },
    hover(event) {
      if (this.layout) this.look(this.patchAt(event), event);
    },
    async look(patch, { clientX, clientY } = {}) {
      this.patch = patch;
      this.pointer = patch === null ? null : { clientX, clientY };
      if (this.asking) return; // one request at a time, for wherever the pointer is by then
      this.asking = true;
      const watched = () => state.frames[this.place]?.watched?.patch ?? null;
      for (let asked; asked !== this.patch && this.patch !== watched();) {
        await ask("look", { patch: (asked = this.patch), place: this.place });
      }
      this.asking = false;
    },
    reach(patch) {
      if (!this.layout) return;
      const { left, top } = this.$refs.canvas.getBoundingClientRect();
      const { x, y } = this.layout;
      this.look((this.cursor = patch), { clientX: left + x[patch], clientY: top + y[patch] });
    },
    press(event) {
      if (!this.layout) return;
      if (event.key === "Enter") return this.use(this.cursor);
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      const [[right, down], { x, y }, from] = [ARROWS[event.key], this.layout, this.cursor];
      let [next, least] = [from, Infinity];
      for (let i = 0; i < x.length; i++) {
        const [dx, dy] = [x[i] - x[from], y[i] - y[from]];
        const [ahead, aside] = [dx * right + dy * down, Math.abs(dx * down - dy * right)];
        if (ahead > 1e-6 && ahead + 3 * aside < least) [next, least] = [i, ahead + 3 * aside];
      }
      this.reach(next);
    },
    click(event) {
      if (!this.layout) return;
      const patch = this.patchAt(event, this.tool === "cut" ? 0 : 4);
      this.look(patch, event);
      if (patch !== null) return this.use((this.cursor = patch));
      if (this.tool !== "cut") return;
      const link = lineNear(this.layout.links, [event.offsetX, event.offsetY], 8);
      if (link !== null) this.cut([...this.layout.scene.links.subarray(2 * link, 2 * link + 2)]);
    },
    cut(ends) {
      this.anchor = null;
      if (ends[0] !== ends[1]) act("cut", { ends, place: this.place });
    },
    async use(patch) {
      const { place, tool, animals } = this;
      if (tool === "look") return;
      if (tool === "cut") {
        if (this.anchor === null) this.anchor = patch;
        else this.cut([this.anchor, patch]);
      } else if (tool === "plot") {
        const { followed } = state.frames[place];
        const others = followed.filter((each) => each !== patch);
        if (place !== state.settings.chosen) await act("choose", { place });
        view.byPatch = true;
        act("follow", { patches: followed.includes(patch) ? others : [...others, patch], place });
      } else {
        act("touch", { patch, place, animals, tool: tool === "clear" ? "" : tool.slice(1) });
      }
    },
  },
};

export const LandscapeMap = {
  components: { Card, Patches },
  props: ["place"],
  template: `
    <card class="map" :class="'side' + place" :title="two ? LETTERS[place] + ': ' + title : 'Landscape'" :name="label" :side="place" :legend="legend">
      <div class="choices">
        <label>A click
          <select :value="tool" :aria-label="'A click on ' + label" @change="wanted = $event.target.value">
            <option v-for="(text, value) in tools" :value="value">{{ text }}</option>
          </select>
        </label>
        <input v-if="tool[0] === '+' && !scene.colonies" v-model.number="animals"
          type="number" min="1" aria-label="Animals for each click" title="Animals for each click">
      </div>
      <p v-if="tool === 'cut'" class="help">Click a link, or the patches at its ends. Again restores it.</p>
      <patches :place="place" :label="label" :tool="tool" :animals="animals" @legend="legend = $event" />
    </card>`,
  data: () => ({ LETTERS, wanted: matchMedia("(pointer: coarse)").matches ? "look" : "", animals: 5, legend: [] }),
  computed: {
    two: () => state.scenes.length > 1,
    scene() {
      return state.scenes[this.place];
    },
    title() {
      return described(state.settings.sides[this.place]);
    },
    label() {
      return this.two ? `Landscape ${LETTERS[this.place]}` : "Landscape";
    },
    tools() {
      const drawn = kindsOf(this.scene).filter(({ unused }) => !unused);
      const several = this.scene.widths.length > 1;
      return {
        ...Object.fromEntries(drawn.map(({ name, plural }) => [`+${name}`, `adds ${plural}`])),
        look: "shows its counts",
        clear: "clears the patch",
        ...(several && { plot: "plots the patch", cut: "cuts a link" }),
      };
    },
    tool() {
      return this.wanted in this.tools ? this.wanted : Object.keys(this.tools)[0];
    },
  },
};
