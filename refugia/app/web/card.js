// A panel with a heading and a legend. It can be enlarged, and its chart saved as a picture.
//
// A key of a legend is { text, colour, dash, look, value }. Its look is a line unless it says band,
// dot, small dot, large dot, ring or none.

import { cleared, disc } from "./canvas.js";
import { liveLabel } from "./origin.js";
import { save, state } from "./store.js";
import { SvgContext } from "./svg.js";
import { forPaper, tone } from "./theme.js";
import { clock } from "./words.js";

const RADII = { dot: 4, "small dot": 2.5, "large dot": 6, ring: 3.5 };
const [MARGIN, HEADING, ROW, SWATCH] = [14, 52, 20, 22];
const SMALLEST = { width: 640, height: 400 };

export const Key = {
  props: ["entry"],
  template: `
    <span class="key">
      <svg v-if="entry.look !== 'none'" :width="radius ? 2 * radius + 2 : 20" height="14" aria-hidden="true"
        :stroke="colour" :fill="entry.look === 'ring' ? 'none' : colour">
        <circle v-if="radius" :cx="radius + 1" cy="7" :r="radius" :stroke-width="entry.look === 'ring' ? 1.5 : 0" />
        <path v-else-if="entry.look === 'band'" d="M0 7h20" stroke-width="11" opacity="0.25" />
        <path v-else d="M0 7h20" stroke-width="2.5" :stroke-dasharray="entry.dash" :opacity="entry.alpha" />
      </svg>
      <span>{{ entry.text }} <b v-if="entry.value" class="total">{{ entry.value }}</b></span>
    </span>`,
  computed: {
    radius() {
      return RADII[this.entry.look];
    },
    colour() {
      return tone(this.entry.colour);
    },
  },
};

function drawKey(context, { look, colour = "ink", dash = [], alpha = 1, text }, x, y) {
  context.save();
  if (look in RADII) {
    disc(context, x + SWATCH - 8, y, RADII[look], look !== "ring" && tone(colour), tone(colour));
  } else if (look !== "none") {
    const [lineWidth, globalAlpha] = look === "band" ? [11, 0.25] : [2.5, alpha];
    Object.assign(context, { strokeStyle: tone(colour), lineWidth, globalAlpha }).setLineDash(dash);
    context.beginPath();
    context.moveTo(x, y);
    context.lineTo(x + SWATCH, y);
    context.stroke();
  }
  context.restore();
  Object.assign(context, { fillStyle: tone("ink") }).fillText(text, x + SWATCH + 5, y);
}

/** The chart with its heading and legend, on the context that `blank(size)` gives. */
function compose(blank, chart, { title, caption, legend }) {
  const [width, height] = ["width", "height"].map((side) =>
    Math.round(Math.max(chart.box?.[side] ?? 0, SMALLEST[side])),
  );
  const trial = cleared(document.createElement("canvas"), { width, height });
  const keys = chart.print(trial, { width, height }) ?? legend;
  trial.font = "13px Roboto, sans-serif";
  let [x, y] = [0, HEADING + height + ROW];
  const places = keys.map(({ text }) => {
    const wide = SWATCH + 20 + trial.measureText(text).width;
    if (x && x + wide > width) [x, y] = [0, y + ROW];
    return [MARGIN + (x += wide) - wide, y];
  });
  const size = { width: width + 2 * MARGIN, height: y + ROW };
  const context = blank(size);
  Object.assign(context, { fillStyle: tone("paper") }).fillRect(0, 0, size.width, size.height);
  context.save();
  context.translate(MARGIN, HEADING);
  chart.print(context, { width, height });
  context.restore();
  Object.assign(context, { textAlign: "left", textBaseline: "middle", fillStyle: tone("ink") });
  Object.assign(context, { font: "16px Roboto, sans-serif" }).fillText(title, MARGIN, 18);
  const shrink = Math.min(width / trial.measureText(caption).width, 1);
  Object.assign(context, { font: `${13 * shrink}px Roboto, sans-serif` }).fillText(
    caption,
    MARGIN,
    38,
  );
  context.font = trial.font;
  keys.forEach((key, i) => drawKey(context, key, ...places[i]));
  return context;
}

export const Card = {
  components: { Key },
  props: { title: String, name: String, caption: String, legend: Array, plain: Boolean, side: Number },
  provide() {
    return { card: this };
  },
  template: `
    <section class="card" :class="{ enlarged }" :aria-label="called + ' panel'">
      <header>
        <h2 :title="title">{{ title }}</h2>
        <slot name="header" />
        <span class="tools">
          <button v-for="format in plain ? [] : ['PNG', 'SVG']" :aria-label="'Save ' + called + ' as ' + format"
            :title="'Save as ' + format" @click="save(format)">{{ format }}</button>
          <button :aria-label="'Enlarge ' + called" :aria-pressed="String(enlarged)"
            :title="enlarged ? 'Back (Esc)' : 'Enlarge'" @click="enlarged = !enlarged">
            <svg viewBox="0 0 12 12" aria-hidden="true">
              <path :d="enlarged ? 'M2 2l8 8M10 2l-8 8' : 'M7 1h4v4M5 11H1V7M11 1L7 5M1 11l4-4'" />
            </svg>
          </button>
        </span>
      </header>
      <slot />
      <div v-if="legend" class="legend" :tabindex="legend.length > 6 ? 0 : null">
        <key v-for="(entry, i) in legend" :key="i" :entry="entry" />
      </div>
    </section>`,
  data: () => ({ enlarged: false }),
  created() {
    document.addEventListener("keydown", this.escape);
  },
  beforeDestroy() {
    document.removeEventListener("keydown", this.escape);
  },
  computed: {
    called() {
      return this.name ?? this.title;
    },
  },
  methods: {
    escape({ key }) {
      if (key === "Escape") this.enlarged = false;
    },
    picture(blank) {
      const places = this.side === undefined ? state.frames.keys() : [this.side];
      const caption =
        this.caption ??
        `${[...places].map(liveLabel).join(". ")}. At time ${clock(state.frame.time)}`;
      const words = { title: this.title, caption, legend: this.legend ?? [] };
      return forPaper(() => compose(blank, this.chart, words));
    },
    save(format) {
      const file = `${this.called.toLowerCase().replace(/[^\p{L}\d]+/gu, "-")}.${format.toLowerCase()}`;
      const blank = (size) =>
        format === "SVG" ? new SvgContext(size) : cleared(document.createElement("canvas"), size);
      const drawn = this.picture(blank);
      if (format === "SVG") save(file, String(drawn));
      else drawn.canvas.toBlob((picture) => save(file, picture));
    },
  },
};
