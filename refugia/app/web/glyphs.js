// How patches are drawn. Each style takes a layout, and gives a painter: (context, frame) => legend.
//
// A layout has the scene, each patch's x, y and radius on the screen, a middling radius, and
// place(x, y), which turns the landscape's coordinates into the screen's.

import { disc, put, roundUp, stamp } from "./canvas.js";
import { sharedScale } from "./scales.js";
import { kindsOf } from "./stages.js";
import { channels, tone } from "./theme.js";
import { number } from "./words.js";

const BOTH = "#3B2352";
const ORANGE = "#FDBF62";
const EATEN = "#EFE6D2";
const SMALLEST_FOR_DOTS = 8; // pixels of radius
const MOST_KEYS = 8;
const MEMORY = { cells: 2, shades: 10 }; // among many patches, the fullest is a steady yardstick
const MOST_DISCS = 3000;
const MOST_LATTICE_DISCS = 400;

export function chooseStyle({ scene, radius, x }) {
  if (x.length > (scene.lattice && !scene.trays.length ? MOST_LATTICE_DISCS : MOST_DISCS)) {
    return cells;
  }
  if (scene.colonies) return scene.species > 2 ? slices : shades;
  return radius >= SMALLEST_FOR_DOTS ? animals : shades;
}

/** The patches with nothing on them. Cells cover theirs. */
export function drawBare(context, layout) {
  const { scene, x, y, radii, radius } = layout;
  const orange = scene.trays.length && stamp(2 * radius + 2, 2 * radius + 2, paintOrange(radius));
  radii.forEach((r, i) => {
    if (orange) context.drawImage(orange, x[i] - r - 1, y[i] - r - 1, 2 * r + 2, 2 * r + 2);
    else disc(context, x[i], y[i], r, tone("empty"), tone("edge"), r > 3 ? 1 : 0.5);
  });
}

const paintOrange = (r) => (context) => {
  context.translate(r + 1, r + 1);
  const peel = context.createRadialGradient(-0.35 * r, -0.35 * r, 0.1 * r, 0, 0, r);
  [
    [0, "#FFDC98"],
    [0.6, ORANGE],
    [1, "#F8A93C"],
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

const scattered = [[0.4, 0.1]]; // off the centre, or each species' first dots would coincide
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

/** The species or stages that are drawn. Each remembers the `most` that a patch has held. */
const drawnOf = (scene) =>
  kindsOf(scene)
    .filter(({ unused }) => !unused)
    .map((kind) => ({ ...kind, most: 1 }));

/** A peak counts for at most `memory` times the fullest patch now, or one boom would pale the rest. */
function notePeaks(kinds, counts, width, scene, memory = Infinity) {
  for (const kind of kinds) {
    let fullest = 1;
    for (let i = kind.at; i < counts.length; i += width) fullest = Math.max(fullest, counts[i]);
    kind.most = Math.min(Math.max(kind.most, fullest), memory * fullest);
    if (scene) kind.most = sharedScale(scene, `shade ${kind.name}`, kind.most);
  }
}

const some = (count, { singular, plural }) => `${number(count)} ${count === 1 ? singular : plural}`;

function shortened(keys) {
  if (keys.length <= MOST_KEYS) return keys;
  return [
    ...keys.slice(0, MOST_KEYS - 2),
    { look: "none", text: `and ${keys.length - MOST_KEYS + 2} more` },
  ];
}

function drawFood(context, { scene, x, y, radii }, food) {
  if (!food) return [];
  const colour = scene.trays.length ? EATEN : "eaten";
  radii.forEach((r, i) => {
    context.globalAlpha = Math.max(1 - food[i] / scene.full_food[i], 0) * 0.92;
    if (context.globalAlpha > 0.02) disc(context, x[i], y[i], r, tone(colour));
  });
  context.globalAlpha = 1;
  return [
    { look: "large dot", colour: scene.trays.length ? "#E4D8BE" : colour, text: "food eaten" },
  ];
}

/** Animals as dots. A dot stands for more of them once a patch has been too full. */
function animals(layout) {
  const { scene, x, y, radii, radius } = layout;
  const [kinds, width] = [drawnOf(scene), scene.columns.length];
  const oranges = scene.trays.length > 0; // which stay bright on a dark page
  for (const kind of kinds) {
    const size = kind.hunts ? Math.min(radius / 4.4, 4.4) : Math.min(Math.max(radius / 11, 1.3), 3);
    const [colour, edge] = oranges ? [kind.colour, "#FFFFFF"] : [kind.colour, "paper"].map(tone);
    const image = stamp(2 * size + 2, 2 * size + 2, (context) => {
      disc(context, size + 1, size + 1, size, colour, kind.hunts && edge, 0.9);
    });
    const fit = (radius / size) ** 2 / kinds.filter(({ hunts }) => hunts === kind.hunts).length;
    const room = kind.hunts
      ? Math.min(Math.max(0.25 * fit, 8), 200)
      : Math.min(Math.max(0.45 * fit, 4), 1000);
    Object.assign(kind, { size, image, room });
  }
  const many = kinds.length > 4; // then they share out the points, or their dots would form rings
  const largestFirst = [...kinds].sort((a, b) => b.size - a.size); // so that none is buried
  return (context, { counts, food }) => {
    const eaten = drawFood(context, layout, food);
    notePeaks(kinds, counts, width);
    for (const kind of largestFirst) {
      const { size, image, at } = kind;
      kind.unit = sharedScale(scene, `dot ${kind.name}`, roundUp(Math.max(kind.most / kind.room, 1)));
      for (let i = 0; i < x.length; i++) {
        const count = counts[width * i + at];
        const dots = count && Math.max(Math.round(count / kind.unit), 1);
        const reach = Math.max(radii[i] - size - 1, 0);
        const turn = 2.4 * i + (many ? 0 : 2 * at); // so that no two patches look stamped from one mould
        const [cos, sin] = [reach * Math.cos(turn), reach * Math.sin(turn)];
        for (let dot = 0; dot < dots; dot++) {
          const [a, b] = scatter(many ? dot * kinds.length + kinds.indexOf(kind) : dot);
          put(
            context,
            image,
            x[i] + a * cos - b * sin - size - 1,
            y[i] + a * sin + b * cos - size - 1,
          );
        }
      }
    }
    const legend = kinds.map((kind) => ({
      look: kind.hunts ? "dot" : "small dot",
      colour: kind.colour,
      text: `${kind.unit > 1 ? "about " : ""}${some(kind.unit, kind)}`,
    }));
    return [...shortened(legend), ...eaten];
  };
}

const swatch = (colour, text) => ({ look: "large dot", colour, text });

function colonyLegend(kinds, ...more) {
  const own = shortened(kinds.map(({ colour, key }) => swatch(colour, key)));
  return [...own, ...more, { look: "ring", colour: "edge", text: "empty" }];
}

/** Colonies of more than two species: each has its own slice of every patch. */
function slices({ scene, x, y, radii }) {
  const [kinds, width] = [drawnOf(scene), scene.columns.length];
  const angle = (k) => 2 * Math.PI * (k / kinds.length - 0.25);
  return (context, { counts }) => {
    kinds.forEach(({ at, colour }, k) => {
      context.fillStyle = tone(colour);
      context.beginPath();
      radii.forEach((r, i) => {
        if (!counts[width * i + at]) return;
        context.moveTo(x[i], y[i]);
        context.arc(x[i], y[i], r, angle(k), angle(k + 1));
      });
      context.fill();
    });
    return colonyLegend(kinds);
  };
}

/** Gives the function that writes a patch's colour, from its counts, into three places of an array. */
function mixer(kinds, width) {
  const [empty, both] = [channels(tone("empty")), channels(tone(BOTH))];
  const own = kinds.map(({ colour }) => channels(tone(colour)));
  const shares = new Float64Array(kinds.length);
  return (counts, patch, into, from) => {
    let [sum, fullest] = [0, 0];
    for (let k = 0; k < kinds.length; k++) {
      sum += shares[k] = Math.sqrt(counts[width * patch + kinds[k].at] / kinds[k].most);
      fullest = Math.max(fullest, shares[k]);
    }
    for (let c = 0; c < 3; c++) {
      let mixed = 0;
      if (kinds.length === 2) {
        const [h, p] = [shares[0], shares[1]];
        mixed =
          (empty[c] * (1 - h) + own[0][c] * h) * (1 - p) + (own[1][c] * (1 - h) + both[c] * h) * p;
      } else {
        for (let k = 0; k < kinds.length; k++) mixed += shares[k] * own[k][c];
        mixed = sum ? (fullest * mixed) / sum + (1 - fullest) * empty[c] : empty[c];
      }
      into[from + c] = mixed;
    }
  };
}

const mixedLegend = (kinds) =>
  shortened(kinds.map((kind) => swatch(kind.colour, some(kind.most, kind))));

/** Of two kinds, one is a patch's shade and the other a dot's area. More are a blend. */
function shades(layout) {
  const { scene, x, y, radii } = layout;
  const [kinds, width] = [drawnOf(scene), scene.columns.length];
  const spot = kinds.length === 2 ? kinds[1] : null;
  const shaded = spot ? kinds.slice(0, 1) : kinds;
  const [mix, colour] = [mixer(shaded, width), new Uint8ClampedArray(3)];
  return (context, { counts, food }) => {
    const eaten = drawFood(context, layout, food);
    const [fill, edge] = [spot && tone(spot.colour), tone("paper")];
    notePeaks(kinds, counts, width, scene, MEMORY.shades);
    radii.forEach((r, i) => {
      if (shaded.some(({ at }) => counts[width * i + at])) {
        mix(counts, i, colour, 0);
        disc(context, x[i], y[i], r, `rgb(${colour})`);
      }
      const count = spot && counts[width * i + spot.at];
      if (!count) return;
      const share = scene.exclusive ? 1 : Math.max(0.62 * Math.sqrt(count / spot.most), 0.3);
      disc(context, x[i], y[i], Math.max(r * share, Math.min(r, 2.8)), fill, r > 4 && edge, 0.7);
    });
    if (scene.colonies) return colonyLegend(kinds);
    if (!spot) return [...mixedLegend(kinds), ...eaten];
    return [
      swatch(kinds[0].colour, `full colour: ${some(kinds[0].most, kinds[0])}`),
      { look: "dot", colour: spot.colour, text: `largest: ${some(spot.most, spot)}` },
      ...eaten,
    ];
  };
}

/** A square of colour for each patch. On a lattice they are the pixels of one image. */
function cells({ scene, x, y, radius, spacing }) {
  const [kinds, width] = [drawnOf(scene), scene.columns.length];
  const mix = mixer(kinds, width);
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
  return (context, { counts }) => {
    const { data } = image;
    notePeaks(kinds, counts, width, scene, MEMORY.cells);
    for (let i = 0; i < pixels.length; i++) {
      mix(counts, i, data, pixels[i]);
      data[pixels[i] + 3] = 255;
    }
    sheet.getContext("2d").putImageData(image, 0, 0);
    context.imageSmoothingEnabled = false;
    context.drawImage(sheet, left - side / 2, top - side / 2, across * side, down * side);
    context.imageSmoothingEnabled = true;
    if (scene.colonies) {
      const mixed = kinds.length > 2 ? { look: "none", text: "a blend: several" } : swatch(BOTH, "both");
      return colonyLegend(kinds, ...(scene.exclusive ? [] : [mixed]));
    }
    return [...mixedLegend(kinds), ...(kinds.length === 2 ? [swatch(BOTH, "many of both")] : [])];
  };
}
cells.coversPatches = true;
