// How patches are drawn. Each style takes a layout, and gives a painter: (context, frame) => legend.
//
// A layout has the scene, each patch's x, y and radius on the screen, a middling radius, and
// place(x, y), which turns the landscape's coordinates into the screen's.

import { disc, put, roundUp, stamp } from "./canvas.js";
import { state } from "./store.js";
import { number } from "./words.js";

const EMPTY = "#F4F4F2";
const EDGE = "#B4B4B4";
const BOTH = "#3B2352";
const ORANGE = "#FDB347";
const EATEN = "#EFE6D2";
const SMALLEST_FOR_DOTS = 8; // pixels of radius
const MOST_DISCS = 3000;
const MOST_LATTICE_DISCS = 400;

export function chooseStyle({ scene, radius, x }) {
  if (x.length > (scene.lattice && !scene.trays.length ? MOST_LATTICE_DISCS : MOST_DISCS)) {
    return cells;
  }
  return !scene.colonies && radius >= SMALLEST_FOR_DOTS ? animals : shades;
}

/** The patches with nothing on them. Cells cover theirs. */
export function drawBare(context, layout) {
  const { scene, x, y, radii, radius } = layout;
  const orange = scene.trays.length && stamp(2 * radius + 2, 2 * radius + 2, paintOrange(radius));
  radii.forEach((r, i) => {
    if (orange) context.drawImage(orange, x[i] - r - 1, y[i] - r - 1, 2 * r + 2, 2 * r + 2);
    else disc(context, x[i], y[i], r, EMPTY, EDGE, r > 3 ? 1 : 0.5);
  });
}

const paintOrange = (r) => (context) => {
  context.translate(r + 1, r + 1);
  const peel = context.createRadialGradient(-0.35 * r, -0.35 * r, 0.1 * r, 0, 0, r);
  [
    [0, "#FFDC98"],
    [0.6, ORANGE],
    [1, "#F59B23"],
  ].forEach((stop) => peel.addColorStop(...stop));
  disc(context, 0, 0, r, peel, "#DD8A1B", 0.8);
  for (let pore = 0; pore < 40; pore++) {
    const [across, down] = scatter(pore);
    disc(context, 0.9 * r * across, 0.9 * r * down, r / 40, "#E08A1E55");
  }
  context.beginPath();
  context.ellipse(0.32 * r, -0.84 * r, 0.27 * r, 0.11 * r, -0.35, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: "#5B9442" }).fill();
};

const scattered = [];
let lot = 1;

/** The i-th of a sequence of points that stays even over the unit disc, however many are taken. */
function scatter(i) {
  const random = () => (lot = (lot * 48271) % 2147483647) / 2147483647;
  const room = ([x, y]) =>
    scattered.reduce((least, [a, b]) => Math.min(least, (a - x) ** 2 + (b - y) ** 2), 4);
  while (scattered.length <= i) {
    const candidates = Array.from({ length: 4 }, () => {
      const [distance, angle] = [Math.sqrt(random()), 2 * Math.PI * random()];
      const point = [distance * Math.cos(angle), distance * Math.sin(angle)];
      return { point, room: room(point) };
    });
    scattered.push(candidates.reduce((best, next) => (next.room > best.room ? next : best)).point);
  }
  return scattered[i];
}

function mostInPatch(counts, species, before) {
  let most = before;
  for (let i = species; i < counts.length; i += 2) if (counts[i] > most) most = counts[i];
  return most;
}

function drawFood(context, { scene, x, y, radii }, food) {
  if (!food) return [];
  radii.forEach((r, i) => {
    context.globalAlpha = Math.max(1 - food[i] / scene.full_food[i], 0) * 0.92;
    if (context.globalAlpha > 0.02)
      disc(context, x[i], y[i], r, scene.trays.length ? EATEN : "#CFC6B4");
  });
  context.globalAlpha = 1;
  return [
    { look: "dot large", colour: scene.trays.length ? "#E4D8BE" : "#CFC6B4", text: "food eaten" },
  ];
}

/** Animals as dots. A dot stands for more of them once a patch has been too full. */
function animals(layout) {
  const { x, y, radii, radius } = layout;
  const colours = [state.menu.colours.prey, state.menu.colours.predator];
  const small = Math.min(Math.max(radius / 11, 1.3), 3);
  const kinds = colours.map((colour, species) => {
    const size = species ? Math.min(radius / 3.8, 4.6) : small;
    const image = stamp(2 * size + 2, 2 * size + 2, (context) => {
      disc(context, size + 1, size + 1, size, colour, species && "#3D1600", 1.2);
    });
    const fit = (radius / size) ** 2; // predators lie on top, and must not bury the prey
    const room = species ? Math.min(Math.max(0.25 * fit, 10), 200) : Math.min(0.5 * fit, 1000);
    return { size, image, room, most: 1 };
  });
  return (context, { counts, food }) => {
    const eaten = drawFood(context, layout, food);
    const legend = kinds.map((kind, species) => {
      const { size, image } = kind;
      kind.most = mostInPatch(counts, species, kind.most);
      const unit = roundUp(Math.max(kind.most / kind.room, 1));
      for (let i = 0; i < x.length; i++) {
        const count = counts[2 * i + species];
        const dots = count && Math.max(Math.round(count / unit), 1);
        const reach = Math.max(radii[i] - size - 1, 0);
        const turn = 2.4 * i + 2 * species; // so that no two patches look stamped from one mould
        const [cos, sin] = [reach * Math.cos(turn), reach * Math.sin(turn)];
        for (let dot = 0; dot < dots; dot++) {
          const [a, b] = scatter(dot);
          put(
            context,
            image,
            x[i] + a * cos - b * sin - size - 1,
            y[i] + a * sin + b * cos - size - 1,
          );
        }
      }
      const name = species ? (unit > 1 ? "predators" : "predator") : "prey";
      const text = `${unit > 1 ? "about " : ""}${number(unit)} ${name}`;
      return { look: species ? "dot" : "dot small", colour: colours[species], text };
    });
    return [...legend, ...eaten];
  };
}

function colonyLegend({ exclusive }, both) {
  const { prey, predator } = state.menu.colours;
  const keys = exclusive
    ? [
        [prey, "prey only"],
        [predator, "invaded by predators"],
      ]
    : [[prey, "prey"], [predator, "predators"], ...(both ? [[both, "both"]] : [])];
  return [...keys, ["#DDDDDA", "empty"]].map(([colour, text]) => ({
    look: "dot large",
    colour,
    text,
  }));
}

const predators = (count) => `${number(count)} ${count === 1 ? "predator" : "predators"}`;

/** Prey as a patch's shade and predators as a dot's area, as in the saved maps. */
function shades(layout) {
  const { scene, x, y, radii } = layout;
  const { prey, predator } = state.menu.colours;
  let most = [1, 1];
  return (context, { counts, food }) => {
    const eaten = drawFood(context, layout, food);
    most = most.map((before, species) => mostInPatch(counts, species, before));
    radii.forEach((r, i) => {
      context.globalAlpha = Math.sqrt(counts[2 * i] / most[0]);
      if (counts[2 * i]) disc(context, x[i], y[i], r, prey);
      context.globalAlpha = 1;
      const width = scene.exclusive
        ? 1
        : Math.max(0.62 * Math.sqrt(counts[2 * i + 1] / most[1]), 0.3);
      if (counts[2 * i + 1])
        disc(
          context,
          x[i],
          y[i],
          Math.max(r * width, Math.min(r, 2.8)),
          predator,
          r > 4 && "white",
          0.7,
        );
    });
    if (scene.colonies) return colonyLegend(scene);
    return [
      { look: "dot large", colour: prey, text: `full colour: ${number(most[0])} prey` },
      { look: "dot", colour: predator, text: `largest: ${predators(most[1])}` },
      ...eaten,
    ];
  };
}

/** A square of colour for each patch. On a lattice they are the pixels of one image. */
function cells({ scene, x, y, radius, spacing }) {
  const { prey, predator } = state.menu.colours;
  const corners = [EMPTY, prey, predator, BOTH].map((hex) =>
    [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)),
  );
  const side = scene.lattice ? spacing : Math.max(2 * radius, 2);
  const [left, top] = [x, y].map((values) => values.reduce((a, b) => Math.min(a, b)));
  const [column, row] = [x.map((at) => (at - left) / side), y.map((at) => (at - top) / side)];
  const [across, down] = [column, row].map(
    (v) => Math.round(v.reduce((a, b) => Math.max(a, b))) + 1,
  );
  const pixels = Int32Array.from(
    column,
    (at, i) => 4 * (Math.round(row[i]) * across + Math.round(at)),
  );
  const sheet = Object.assign(document.createElement("canvas"), { width: across, height: down });
  const image = new ImageData(across, down);
  let most = [1, 1];
  return (context, { counts }) => {
    most = most.map((before, species) => mostInPatch(counts, species, before));
    for (let i = 0; i < pixels.length; i++) {
      const h = Math.sqrt(counts[2 * i] / most[0]);
      const p = Math.sqrt(counts[2 * i + 1] / most[1]);
      for (let c = 0; c < 3; c++) {
        const safe = corners[0][c] * (1 - h) + corners[1][c] * h;
        const hunted = corners[2][c] * (1 - h) + corners[3][c] * h;
        image.data[pixels[i] + c] = safe * (1 - p) + hunted * p;
      }
      image.data[pixels[i] + 3] = 255;
    }
    sheet.getContext("2d").putImageData(image, 0, 0);
    context.imageSmoothingEnabled = false;
    context.drawImage(sheet, left - side / 2, top - side / 2, across * side, down * side);
    context.imageSmoothingEnabled = true;
    if (scene.colonies) return colonyLegend(scene, BOTH);
    return [
      { look: "dot large", colour: prey, text: `${number(most[0])} prey` },
      { look: "dot large", colour: predator, text: predators(most[1]) },
      { look: "dot large", colour: BOTH, text: "many of both" },
    ];
  };
}
cells.coversPatches = true;
