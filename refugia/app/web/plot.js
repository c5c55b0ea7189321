// A plot on a canvas, quick enough to redraw at every frame.
//
// A spec is { x, y, right, layers, rules, lanes, scatter }. An axis is { min, max, label, colour, log,
// fromZeroLog, format }. A layer has x and either y (a line, or with `dots` points) or low and high
// (a band); with `right` it is measured on the right axis, and with a `name` its value shows on
// hover. It has as many points as its x.
// A rule is an upright line `at` some x, perhaps with a `text`. One `byHand` is also marked on the axis.
// A lane is a row above the plot, with a `text` and a tick at each x, when it acted in some `patches`.

import { Canvas, beside, disc, drawLines, roundUp } from "./canvas.js";
import { Key } from "./card.js";
import { tone } from "./theme.js";
import { number } from "./words.js";

export const DASHED = [6, 4];
const ROOM = 1.5; // the mean field may stretch an axis this far past the run, and no further
const MOST_READ = 12; // lines in a tooltip
const NEAR = 25; // pixels
const LANE = 20; // pixels, for a line of text and the ticks under it
const FAR = 1e5; // pixels; a dashed line that runs away to infinity would take for ever to draw

/** The columns of a table that came as one array, row after row. */
export function columns(rows, width) {
  const length = rows.length / width;
  return Array.from({ length: width }, (_, column) => {
    const values = new Float64Array(length);
    for (let row = 0; row < length; row++) values[row] = rows[row * width + column];
    return values;
  });
}

export function largest(values) {
  let most = 0;
  for (const value of values) if (value > most && value < Infinity) most = value;
  return most;
}

/** An axis's top, in steps coarse enough that it holds still. */
export function headroom(value) {
  return roundUp(Math.max(value, 4) * 1.04, [1, 1.2, 1.6, 2, 2.5, 3, 4, 5, 6, 8, 10]);
}

/** The top of an axis. A mean field that soars is cut off, and never flattens what was seen. */
export function top(seen, theory) {
  return headroom(Math.max(seen, Math.min(theory, ROOM * seen)));
}

function ticks({ min, max, log, fromZeroLog }, room) {
  if (fromZeroLog) return [0, ...ticks({ min: 2, max, log: true }, room)];
  const found = [];
  if (log) {
    const steps = Math.log10(max / min) * 3 > room ? [1] : [1, 2, 5];
    for (let power = Math.floor(Math.log10(min)); 10 ** power <= max; power++) {
      found.push(...steps.map((step) => step * 10 ** power));
    }
    const inside = found.filter((tick) => tick >= min && tick <= max);
    const stride = steps.length > 1 ? 1 : Math.ceil(inside.length / Math.max(1.5 * room, 2));
    return inside.filter((_, i) => (i + 1) % stride === 0);
  }
  const step = roundUp((max - min) / Math.min(Math.max(room, 2), 12));
  for (let i = Math.ceil(min / step - 1e-9); i * step <= max + step * 1e-9; i++)
    found.push(i * step);
  return found;
}

function label(axis, tick) {
  if (axis.format) return axis.format(tick);
  const inMillions = axis.fromZeroLog ? tick >= 1e6 : axis.max - axis.min >= 1e6 && tick;
  return inMillions ? `${number(tick / 1e6, 6)}M` : number(tick, 9);
}

function scale({ min, max, log, fromZeroLog }, from, to) {
  const shape = log ? Math.log : fromZeroLog ? Math.log1p : (value) => value;
  const [start, slope] = [shape(min), (to - from) / (shape(max) - shape(min))];
  return (value) => Math.max(Math.min(from + (shape(value) - start) * slope, FAR), -FAR);
}

/** Draws the axes, and gives the scales and the box inside them. */
function frame(context, spec, { width, height }) {
  const size = width > 520 && height > 300 ? 14 : 12;
  context.font = `${size}px Roboto, sans-serif`;
  const [top, bottom] = [8 + LANE * (spec.lanes?.length ?? 0), height - 2 * size - 12];
  const sides = [spec.y, spec.right].map((axis) => {
    if (!axis) return { margin: 18 };
    const marks = ticks(axis, (bottom - top) / (2.6 * size));
    const widths = marks.map((tick) => context.measureText(label(axis, tick)).width);
    return { axis, marks, margin: Math.max(...widths, 2 * size) + size + 14 };
  });
  const [left, right] = [sides[0].margin, width - sides[1].margin];
  const write = (text, x, y, textAlign, colour = "muted") =>
    Object.assign(context, { textAlign, fillStyle: tone(colour), textBaseline: "middle" }).fillText(
      text,
      x,
      y,
    );

  const [y, yRight] = sides.map(({ axis, marks }, side) => {
    if (!axis) return null;
    const place = scale(axis, bottom, top);
    for (const tick of marks) {
      const [text, at] = [label(axis, tick), place(tick)];
      write(text, side ? right + 5 : left - 5, at, side ? "left" : "right", axis.colour);
      context.fillStyle = tone("grid");
      if (!side) context.fillRect(left, Math.round(at), right - left, 1);
    }
    context.save();
    context.translate(side ? width - size / 2 - 2 : size / 2 + 2, (top + bottom) / 2);
    context.rotate(-Math.PI / 2);
    write(axis.label, 0, 0, "center", axis.colour ?? "ink");
    context.restore();
    return place;
  });
  const x = scale(spec.x, left, right);
  for (const tick of ticks(spec.x, (right - left) / (4.2 * size))) {
    write(label(spec.x, tick), x(tick), bottom + size / 2 + 6, "center");
    context.fillRect(Math.round(x(tick)), Math.round(bottom), 1, 4);
  }
  write(spec.x.label, (left + right) / 2, height - size / 2 - 2, "center", "ink");
  context.fillStyle = tone("axis");
  context.fillRect(left, Math.round(bottom), right - left, 1);
  return {
    x,
    y,
    yRight,
    top,
    bottom,
    left,
    right,
    inside: [left - 4, top - 6, right - left + 8, bottom - top + 10],
  };
}

function paint(context, layer, x, y) {
  const { width = 1.5, dash = [], alpha = 1 } = layer;
  const colour = tone(layer.colour);
  Object.assign(context, { fillStyle: colour, strokeStyle: colour, lineWidth: width });
  Object.assign(context, { globalAlpha: alpha, lineJoin: "round" }).setLineDash(dash);
  const points = (ys) =>
    Array.from(layer.x).flatMap((at, i) => {
      const here = [x(at), y(ys[i])];
      return layer.stepped && i ? [[here[0], y(ys[i - 1])], here] : [here];
    });
  context.beginPath();
  if (layer.dots) {
    for (const point of points(layer.y)) {
      disc(context, ...point, layer.dots, layer.hollow ? tone("paper") : colour, colour, 1.5);
    }
  } else if (layer.low) {
    for (const point of [...points(layer.low), ...points(layer.high).reverse()]) {
      context.lineTo(...point);
    }
    context.fill();
  } else {
    for (let i = 0; i < layer.x.length; i++) {
      if (layer.stepped && i) context.lineTo(x(layer.x[i]), y(layer.y[i - 1]));
      context.lineTo(x(layer.x[i]), y(layer.y[i]));
    }
    context.stroke();
  }
}

function drawRules(context, rules, { x, top, bottom, right }) {
  Object.assign(context, { font: "11px Roboto, sans-serif", textBaseline: "middle" });
  rules.forEach(({ at, text, byHand, colour, width, alpha }, place) => {
    context.globalAlpha = alpha;
    drawLines(
      context,
      [
        [
          [x(at), top],
          [x(at), bottom],
        ],
      ],
      tone(colour),
      width,
    );
    Object.assign(context, { globalAlpha: 1, fillStyle: tone(colour) });
    if (!text) return;
    context.beginPath();
    for (const [across, up] of [
      [-5, 0],
      [0, 8],
      [5, 0],
    ])
      context.lineTo(x(at) + across, bottom - up);
    if (byHand) context.fill();
    const fits = x(at) + context.measureText(text).width + 4 < right;
    context.textAlign = fits ? "left" : "right";
    context.fillText(text, x(at) + (fits ? 3 : -3), top + 6 + 13 * (place % 4));
  });
}

function drawLanes(context, lanes, { x, left, right }) {
  Object.assign(context, { font: "11px Roboto, sans-serif", textAlign: "left", textBaseline: "middle" });
  lanes.forEach((lane, place) => {
    const foot = LANE * (place + 1);
    context.fillStyle = tone("grid");
    context.fillRect(left, foot - 1, right - left, 1);
    context.fillStyle = tone("muted");
    context.fillText(lane.text, left, foot - 13);
    context.fillStyle = tone("ink");
    const width = lane.x.length > 60 ? 1 : 2;
    for (const time of lane.x) context.fillRect(x(time) - width / 2, foot - 6, width, 6);
  });
}

/** What the tick under the pointer stands for, if there is one. */
function laneReading(spec, { x }, { offsetX, offsetY }) {
  const lane = spec.lanes?.[Math.floor(offsetY / LANE)];
  const gaps = Array.from(lane?.x ?? [], (time) => Math.abs(x(time) - offsetX));
  const at = gaps.indexOf(Math.min(...gaps));
  if (!(gaps[at] < NEAR)) return null;
  const patches = lane.patches[at];
  const value = `in ${number(patches)} ${patches === 1 ? "patch" : "patches"}`;
  return { heading: `${spec.x.label}: ${number(lane.x[at], 4)}`, lines: [{ look: "none", text: lane.text, value }] };
}

/** Each named layer's point that is nearest the pointer: in x alone, unless the plot is a scatter. */
function pointsNear(spec, scales, { offsetX, offsetY }) {
  const points = spec.layers.flatMap((layer) => {
    if (!layer.name || !layer.x.length) return [];
    const [x, y] = [scales.x, layer.right ? scales.yRight : scales.y];
    let [best, least] = [0, Infinity];
    for (let i = 0; i < layer.x.length; i++) {
      const across = x(layer.x[i]) - offsetX;
      const gap = layer.stepped
        ? across <= 0
          ? 0
          : Infinity
        : Math.hypot(across, spec.scatter ? y(layer.y[i]) - offsetY : 0);
      if (gap <= least) [best, least] = [i, gap];
    }
    const at = [layer.stepped ? offsetX : x(layer.x[best]), y(layer.y[best])];
    const gap = Math.hypot(at[0] - offsetX, at[1] - offsetY);
    return least < NEAR && !Number.isNaN(gap)
      ? [{ layer, x: layer.x[best], y: layer.y[best], at, gap, least }]
      : [];
  });
  const shown = [...points].sort((a, b) => a.gap - b.gap).slice(0, spec.scatter ? 1 : MOST_READ);
  return points.filter((point) => shown.includes(point));
}

function reading(spec, points) {
  const said = (axis, value) => axis.format?.(value) ?? number(value, 4);
  const { x, y, layer } = points.reduce((a, b) => (b.least < a.least ? b : a));
  if (spec.scatter) {
    const lines = [
      [spec.x, x],
      [spec.y, y],
    ].map(([axis, at]) => ({ look: "none", text: axis.label, value: said(axis, at) }));
    return { heading: layer.name, lines };
  }
  const lines = points.map(({ layer: { name, colour, dash, dots }, y }) => ({
    text: name,
    colour,
    dash,
    look: dots && "ring",
    value: said(spec.y, y),
  }));
  return { heading: `${spec.x.label}: ${said(spec.x, x)}`, lines };
}

export const Plot = {
  mixins: [Canvas],
  components: { Key },
  props: ["spec", "label"],
  template: `
    <div class="fill">
      <canvas ref="canvas" role="img" :aria-label="label" @pointermove="point" @pointerdown="point" @pointerleave="point(null)" />
      <div v-if="reading" class="tip" role="tooltip" :style="reading.position">
        <b>{{ reading.heading }}</b>
        <div v-for="entry in reading.lines"><key :entry="entry" /></div>
      </div>
    </div>`,
  data: () => ({ reading: null }),
  watch: { spec: "redraw" },
  methods: {
    point(event) {
      const { offsetX, offsetY, clientX, clientY } = event ?? {};
      this.pointer = event && { offsetX, offsetY, clientX, clientY };
      this.redraw();
    },
    plot(context, box) {
      const scales = frame(context, this.spec, box);
      const { layers, rules = [], lanes = [] } = this.spec;
      drawLanes(context, lanes, scales);
      context.save();
      context.beginPath();
      context.rect(...scales.inside);
      context.clip();
      drawRules(context, rules, scales);
      for (const layer of [
        ...layers.filter(({ front }) => !front),
        ...layers.filter(({ front }) => front),
      ]) {
        paint(context, layer, scales.x, layer.right ? scales.yRight : scales.y);
      }
      context.restore();
      return scales;
    },
    print(context, box) {
      this.plot(context, box);
    },
    draw(context, box) {
      const scales = this.plot(context, box);
      const tick = this.pointer && laneReading(this.spec, scales, this.pointer);
      const points = this.pointer && !tick ? pointsNear(this.spec, scales, this.pointer) : [];
      for (const { at, layer } of points)
        disc(context, ...at, 4, tone(layer.colour), tone("paper"), 1.5);
      const told = points.length ? reading(this.spec, points) : tick;
      this.reading = told ? Object.freeze({ ...told, position: beside(this.pointer) }) : null;
    },
  },
};
