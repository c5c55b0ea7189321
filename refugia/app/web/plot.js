// A plot on a canvas, quick enough to redraw at every frame.
//
// A spec is { x, y, right, layers }. An axis is { min, max, label, colour, log, format }. A layer
// has x and either y (a line, or with `dots` points) or low and high (a band); with `right` it is
// measured on the right axis.

import { Canvas, disc, roundUp } from "./canvas.js";
import { number } from "./words.js";

export const INK = "#222222";
export const DASHED = [6, 4];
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
  return values.reduce((most, value) => (value > most && value < Infinity ? value : most), 0);
}

/** An axis's top, in steps coarse enough that it holds still. */
export function headroom(value) {
  return roundUp(Math.max(value, 4) * 1.04, [1, 1.2, 1.6, 2, 2.5, 3, 4, 5, 6, 8, 10]);
}

function ticks({ min, max, log }, room) {
  const found = [];
  if (log) {
    const steps = Math.log10(max / min) * 3 > room ? [1] : [1, 2, 5];
    for (let power = Math.floor(Math.log10(min)); 10 ** power <= max; power++) {
      found.push(...steps.map((step) => step * 10 ** power));
    }
    return found.filter((tick) => tick >= min && tick <= max);
  }
  const step = roundUp((max - min) / Math.min(Math.max(room, 2), 12));
  for (let i = Math.ceil(min / step - 1e-9); i * step <= max + step * 1e-9; i++)
    found.push(i * step);
  return found;
}

function label(axis, tick) {
  if (axis.format) return axis.format(tick);
  return axis.max - axis.min >= 1e6 && tick ? `${number(tick / 1e6, 6)}M` : number(tick, 9);
}

function scale({ min, max, log }, from, to) {
  const shape = log ? Math.log : (value) => value;
  const [start, slope] = [shape(min), (to - from) / (shape(max) - shape(min))];
  return (value) => Math.max(Math.min(from + (shape(value) - start) * slope, FAR), -FAR);
}

/** Draws the axes, and gives the scales and the box inside them. */
function frame(context, spec, { width, height }) {
  const size = width > 520 && height > 300 ? 14 : 12;
  context.font = `${size}px Roboto, sans-serif`;
  const [top, bottom] = [8, height - 2 * size - 12];
  const sides = [spec.y, spec.right].map((axis) => {
    if (!axis) return { margin: 18 };
    const marks = ticks(axis, (bottom - top) / (2.6 * size));
    const widths = marks.map((tick) => context.measureText(label(axis, tick)).width);
    return { axis, marks, margin: Math.max(...widths, 2 * size) + size + 14 };
  });
  const [left, right] = [sides[0].margin, width - sides[1].margin];
  const write = (text, x, y, textAlign, fillStyle = "#555555") =>
    Object.assign(context, { textAlign, fillStyle, textBaseline: "middle" }).fillText(text, x, y);

  const [y, yRight] = sides.map(({ axis, marks }, side) => {
    if (!axis) return null;
    const place = scale(axis, bottom, top);
    for (const tick of marks) {
      const [text, at] = [label(axis, tick), place(tick)];
      write(text, side ? right + 5 : left - 5, at, side ? "left" : "right", axis.colour);
      context.fillStyle = "#ECECEC";
      if (!side) context.fillRect(left, Math.round(at), right - left, 1);
    }
    context.save();
    context.translate(side ? width - size / 2 - 2 : size / 2 + 2, (top + bottom) / 2);
    context.rotate(-Math.PI / 2);
    write(axis.label, 0, 0, "center", axis.colour ?? INK);
    context.restore();
    return place;
  });
  const x = scale(spec.x, left, right);
  for (const tick of ticks(spec.x, (right - left) / (4.2 * size))) {
    write(label(spec.x, tick), x(tick), bottom + size / 2 + 6, "center");
    context.fillRect(Math.round(x(tick)), Math.round(bottom), 1, 4);
  }
  write(spec.x.label, (left + right) / 2, height - size / 2 - 2, "center", INK);
  context.fillStyle = "#999999";
  context.fillRect(left, Math.round(bottom), right - left, 1);
  return { x, y, yRight, inside: [left - 4, top - 6, right - left + 8, bottom - top + 10] };
}

function paint(context, layer, x, y) {
  const { colour, width = 1.5, dash = [], alpha = 1 } = layer;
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
      disc(context, ...point, layer.dots, layer.hollow ? "white" : colour, colour, 1.5);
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

export const Plot = {
  mixins: [Canvas],
  props: ["spec", "label"],
  template: `<div class="fill"><canvas ref="canvas" role="img" :aria-label="label" /></div>`,
  watch: { spec: "redraw" },
  methods: {
    draw(context, box) {
      const { x, y, yRight, inside } = frame(context, this.spec, box);
      context.save();
      context.beginPath();
      context.rect(...inside);
      context.clip();
      for (const layer of this.spec.layers) paint(context, layer, x, layer.right ? yRight : y);
      context.restore();
    },
  },
};

/** One entry of a legend. Its look is line, dashed, dotted, band, dot or ring. */
export const Key = {
  props: ["look", "colour"],
  template: `<span class="key"><i :class="look" :style="{ color: colour }" /><slot /></span>`,
};
