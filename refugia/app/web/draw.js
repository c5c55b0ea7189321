// The Draw tab: patches and links by hand. The server keeps the drawing, and what undoes it.

import { Canvas, disc, drawLines, lineNear } from "./canvas.js";
import { Card } from "./card.js";
import { LandscapeMap } from "./map.js";
import { act, ask, complain, reopen, state } from "./store.js";
import { tone } from "./theme.js";

const TOOLS = {
  move: ["Move", "Drag a patch to move it, or its square handle to resize it."],
  add: ["Add", "Click where the new patch goes."],
  link: ["Link", "Drag from one patch to another, or click one and then the other."],
  remove: ["Remove", "Click a patch or a link. A link goes at once, even during play."],
};
const SPARE = 1.3; // the view's width over the drawing's, to leave room for new patches
const DRAG = 4; // pixels

const tidy = (value) => +value.toPrecision(3);
const draw = (stroke, details) => reopen("draw", { stroke, ...details });

/** The centre and the scale that show these patches, and the radius of one of area 1. */
function fitted(patches, { width, height }) {
  const [[x, wide], [y, tall]] = ["x", "y"].map((axis) => {
    const [low, high] = [Math.min, Math.max].map((pick) =>
      pick(...patches.map((patch) => patch[axis])),
    );
    return [(low + high) / 2, high - low];
  });
  const extent = Math.max(wide, tall);
  const gap = extent ? extent / Math.sqrt(patches.length) : 8;
  const zoom = Math.min(width / (SPARE * wide + gap), height / (SPARE * tall + gap));
  const middling = patches.map(({ area }) => area).sort((a, b) => a - b)[patches.length >> 1];
  return { x, y, zoom, unit: Math.min(Math.max(0.25 * gap * zoom, 6), 26) / Math.sqrt(middling) };
}

const Sheet = {
  mixins: [Canvas],
  props: ["sketch", "tool", "selected"],
  template: `
    <div class="fill">
      <canvas ref="canvas" role="img" aria-label="Drawing" @pointerdown="grab" @pointermove="drag" @pointerup="drop" />
    </div>`,
  data: () => ({ held: null, anchor: null }),
  watch: {
    sketch: "redraw",
    selected: "redraw",
    held: "redraw",
    tool() {
      this.anchor = null;
    },
  },
  methods: {
    /** Each patch on the screen, as it is while it is being dragged. */
    placed(box, view) {
      return this.sketch.patches.map(({ id, x, y, area }) => {
        let at = [
          box.width / 2 + (x - view.x) * view.zoom,
          box.height / 2 - (y - view.y) * view.zoom,
        ];
        let radius = Math.min(Math.max(view.unit * Math.sqrt(area), 4), box.height / 3);
        const { does, patch, to } = this.held ?? {};
        if (to && patch === id && does === "move") at = to;
        if (to && patch === id && does === "resize")
          radius = Math.max(Math.hypot(to[0] - at[0], to[1] - at[1]), 4);
        return { id, at, radius };
      });
    },
    paint(context, patches) {
      const places = new Map(patches.map(({ id, at }) => [id, at]));
      const links = this.sketch.links.map((ends) => ends.map((id) => places.get(id)));
      drawLines(context, links, tone("axis"), 2);
      Object.assign(context, {
        font: "11px Roboto, sans-serif",
        textAlign: "center",
        textBaseline: "middle",
      });
      const widest = Math.max(...patches.map(({ id }) => context.measureText(id).width));
      for (const { id, at, radius } of patches) {
        disc(context, ...at, radius, tone("empty"), tone("muted"), 1.2);
        if (widest > 1.8 * radius) continue;
        Object.assign(context, { fillStyle: tone("ink") }).fillText(id, ...at);
      }
      return links;
    },
    print(context, box) {
      this.paint(context, this.placed(box, fitted(this.sketch.patches, box)));
    },
    draw(context, box) {
      // The view holds still while one draws, unless a patch would be out of it.
      const outside = ({ at: [x, y] }) => x < 0 || y < 0 || x > box.width || y > box.height;
      const other =
        Math.abs(this.sketch.patches.length - this.patches?.length) > 1 ||
        !(this.sketch.undo || this.sketch.redo);
      if (
        !this.held &&
        (this.fittedTo !== box || other || this.placed(box, this.view).some(outside))
      ) {
        [this.view, this.fittedTo] = [fitted(this.sketch.patches, box), box];
      }
      this.patches = this.placed(box, this.view);
      this.links = this.paint(context, this.patches);
      const chosen = this.patches.find(({ id }) => id === this.selected);
      if (!chosen) return;
      const { at, radius } = chosen;
      disc(context, ...at, radius, null, tone("accent"), 3);
      if (this.held?.does === "link" && this.held.to)
        drawLines(context, [[at, this.held.to]], tone("accent"), 2, [4, 4]);
      this.handle = [at[0] + radius, at[1]];
      context.fillStyle = tone("accent");
      if (this.tool === "move") context.fillRect(this.handle[0] - 4, at[1] - 4, 8, 8);
    },
    patchAt([x, y]) {
      return this.patches.findLast(
        ({ at, radius }) => Math.hypot(at[0] - x, at[1] - y) < radius + 2,
      );
    },
    inLandscape([x, y]) {
      const [{ view }, digits] = [this, Math.max(Math.ceil(Math.log10(this.view.zoom)), 0)];
      const [east, north] = [x - this.box.width / 2, this.box.height / 2 - y].map(
        (d) => d / view.zoom,
      );
      return { x: +(view.x + east).toFixed(digits), y: +(view.y + north).toFixed(digits) };
    },
    grab({ offsetX: x, offsetY: y, pointerId, target }) {
      const [from, patch] = [[x, y], this.patchAt([x, y])?.id];
      const onHandle = this.handle && Math.hypot(this.handle[0] - x, this.handle[1] - y) < 7;
      target.setPointerCapture(pointerId);
      if (this.tool === "move" && onHandle)
        this.held = { does: "resize", patch: this.selected, from };
      else this.held = { does: this.tool, patch, from };
      if (this.held.patch !== undefined) this.$emit("select", this.held.patch);
    },
    drag({ offsetX: x, offsetY: y }) {
      const { from, to, patch } = this.held ?? {};
      if (patch !== undefined && (to || Math.hypot(x - from[0], y - from[1]) > DRAG)) {
        this.held = { ...this.held, to: [x, y] };
      }
    },
    async drop() {
      if (!this.held) return;
      const held = this.held;
      await this.stroke(held);
      if (this.held === held) this.held = null;
    },
    async add(at) {
      const { adding } = this; // a double click's second comes before its patch is drawn
      if (adding && Math.hypot(adding[0] - at[0], adding[1] - at[1]) < 2 * DRAG) return;
      this.adding = at;
      await draw("add", this.inLandscape(at));
      await this.$nextTick();
      this.drawNow();
      if (this.adding === at) this.adding = null;
    },
    stroke({ does, patch, from, to }) {
      if (does === "add" && patch === undefined) return this.add(from);
      if (does === "move" && to) return draw("move", { patch, ...this.inLandscape(to) });
      if (does === "resize" && to) {
        const { radius } = this.patches.find(({ id }) => id === patch);
        return draw("resize", { patch, area: tidy((radius / this.view.unit) ** 2) });
      }
      if (does === "link") {
        const other = (to ? this.patchAt(to)?.id : this.anchor) ?? patch;
        this.anchor = other === patch && !to ? patch : null;
        if (other !== patch && patch !== undefined) return draw("link", { patch, other });
      }
      if (does !== "remove") return;
      if (patch !== undefined) return draw("remove", { patch });
      const ends = this.sketch.links[lineNear(this.links, from, 8)];
      if (ends) return draw("unlink", { patch: ends[0], other: ends[1] });
    },
  },
};

export const Draw = {
  components: { Card, LandscapeMap, Sheet },
  template: `
    <div class="draw" tabindex="-1" @keydown="shortcut">
      <card v-if="sketch" class="sketch" title="Draw a landscape" name="Drawing" :plain="!patch">
        <template #header>
          <button :aria-disabled="!sketch.undo" title="Ctrl+Z" @click="undo(false)">Undo</button>
          <button :aria-disabled="!sketch.redo" title="Ctrl+Shift+Z" @click="undo(true)">Redo</button>
          <button @click="draw('afresh')">Start afresh</button>
          <button :aria-disabled="!patch" title="Tables of patches and links, which Upload takes"
            @click="act('download', { what: 'landscape' })">Download</button>
        </template>
        <p v-if="!patch">{{ sketch.refusal }}</p>
        <template v-else>
          <div class="choices" role="radiogroup" aria-label="Tool">
            <label v-for="([name], value) in TOOLS"><input v-model="tool" type="radio" name="tool" :value="value">{{ name }}</label>
          </div>
          <div class="help">{{ [TOOLS[tool][1], ...sketch.notes].join(" ") }}</div>
          <sheet :sketch="sketch" :tool="tool" :selected="patch.id" @select="wanted = $event" />
          <div class="choices">
            <label>Patch
              <select :value="patch.id" aria-label="Patch" @change="wanted = $event.target.value">
                <option v-for="{ id } in sketch.patches" :value="id">{{ id }}</option>
              </select>
            </label>
            <label v-for="field in ['x', 'y', 'area']">{{ field }}
              <input class="value" inputmode="decimal" :value="+patch[field].toPrecision(8)" @change="enter(field, $event.target.value)">
            </label>
            <button @click="$event.detail > 1 || addBeside()">Add a patch</button>
            <button :aria-disabled="!other" @click="$event.detail > 1 || draw('remove', { patch: patch.id })">Remove it</button>
            <template v-if="other">
              <button @click="draw(linked ? 'unlink' : 'link', { patch: patch.id, other })">{{ linked ? "Unlink from" : "Link to" }}</button>
              <select :value="other" aria-label="Other patch" @change="wantedOther = $event.target.value">
                <option v-for="id in others" :value="id">{{ id }}</option>
              </select>
            </template>
          </div>
        </template>
      </card>
      <landscape-map :place="state.settings.chosen" />
    </div>`,
  data: () => ({ state, TOOLS, tool: "move", wanted: null, wantedOther: null }),
  watch: {
    "state.scene": { immediate: true, handler: () => ask("sketch") },
  },
  computed: {
    sketch: () => state.sketch,
    patch() {
      const { patches = [] } = this.sketch;
      return patches.find(({ id }) => id === this.wanted) ?? patches.at(-1);
    },
    others() {
      return this.sketch.patches.map(({ id }) => id).filter((id) => id !== this.patch.id);
    },
    other() {
      return this.others.includes(this.wantedOther) ? this.wantedOther : this.others[0];
    },
    linked() {
      return this.sketch.links.some(
        (ends) => ends.includes(this.patch.id) && ends.includes(this.other),
      );
    },
  },
  methods: {
    act,
    draw,
    undo: (redo) => reopen("undo", { redo }),
    shortcut(event) {
      if (event.key.toLowerCase() !== "z" || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      this.undo(event.shiftKey);
    },
    enter(field, text) {
      const value = text.trim() ? Number(text) : NaN;
      if (!Number.isFinite(value)) return complain(`${field}: '${text}' is not a number such as 0.5.`);
      const { id: patch, x, y } = this.patch;
      if (field === "area") draw("resize", { patch, area: value });
      else draw("move", { patch, x, y, [field]: value });
    },
    addBeside() {
      const xs = this.sketch.patches.map(({ x }) => x);
      const step = (Math.max(...xs) - Math.min(...xs)) / Math.sqrt(xs.length) || 2;
      this.wanted = null;
      draw("add", { x: Math.max(...xs) + tidy(step), y: this.patch.y });
    },
  },
};
