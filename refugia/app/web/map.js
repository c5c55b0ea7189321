// The landscape: its patches and scenery, with hovering and clicking.

import { Canvas, disc, put, stamp } from "./canvas.js";
import { chooseStyle, drawBare } from "./glyphs.js";
import { Key, columns, largest } from "./plot.js";
import { act, ask, state } from "./store.js";
import { countNames, number, withUnit } from "./words.js";

const SCENERY = { bridges: "#A08050", barriers: "#555555" };

function layOut(scene, { width, height }) {
  const [east, north] = columns(scene.positions, 2);
  const margin = scene.trays.length ? 0.56 : 0.54 * scene.diameter * largest(scene.widths);
  const [[west, wide], [south, tall]] = [east, north].map((values) => {
    const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
    return [low - margin, high - low + 2 * margin];
  });
  const spacing = Math.min((width - 8) / wide, (height - 8) / tall);
  const toX = (at) => (width - wide * spacing) / 2 + (at - west) * spacing;
  const toY = (at) => (height + tall * spacing) / 2 - (at - south) * spacing;
  const smallest = east.length <= 300 && !scene.lattice ? 6 : 1; // overlap is better than specks
  const radius = Math.max(
    (spacing * scene.diameter * (scene.trays.length ? 1.08 : 1)) / 2,
    smallest,
  );
  const radii = scene.widths.map((relative) => relative * radius);
  const place = ([x, y]) => [toX(x), toY(y)];
  return { scene, x: east.map(toX), y: north.map(toY), radii, radius, spacing, place };
}

function drawLines(context, lines, strokeStyle, lineWidth) {
  context.beginPath();
  for (const [from, to] of lines) {
    context.moveTo(...from);
    context.lineTo(...to);
  }
  Object.assign(context, { strokeStyle, lineWidth }).stroke();
}

function drawScenery(context, { scene, x, y, spacing, radius, place }) {
  for (const [[left, bottom], [right, top]] of scene.trays.map((corners) => corners.map(place))) {
    context.beginPath();
    context.roundRect(left, top, right - left, bottom - top, spacing / 6);
    Object.assign(context, { fillStyle: "#F6F3EC", strokeStyle: "#C4BBA6" }).fill();
    context.stroke();
  }
  for (const [name, share] of [
    ["bridges", 0.18],
    ["barriers", 0.07],
  ]) {
    const lines = scene[name].map((ends) => ends.map(place));
    drawLines(context, lines, SCENERY[name], Math.max(spacing * share, 1));
  }
  const [from, to] = columns(scene.links, 2);
  const links = Array.from(from, (a, i) => [
    [x[a], y[a]],
    [x[to[i]], y[to[i]]],
  ]);
  drawLines(context, links, "#C8C8C8", Math.min(Math.max(radius / 14, 0.6), 6));
  Object.assign(context, {
    font: "14px Roboto, sans-serif",
    fillStyle: "#555555",
    textAlign: "center",
  });
  scene.names.forEach((name, i) => context.fillText(name, x[i], y[i] + radius + 20, 2 * radius));
}

function drawLost(context, { x, y, radii }, lost) {
  const crosses = [];
  lost.forEach((gone, i) => {
    if (!gone) return;
    const arm = radii[i] * 0.55;
    disc(context, x[i], y[i], radii[i] + 0.5, "#E2E2E2");
    for (const way of [arm, -arm])
      crosses.push([
        [x[i] - arm, y[i] - way],
        [x[i] + arm, y[i] + way],
      ]);
  });
  drawLines(context, crosses, "#777777", 1.5);
}

/** A ring on the patch under the pointer, and lines from where its agents came. */
function drawWatched(context, { x, y, radii }, { patch, agents }) {
  const colours = [state.menu.colours.prey, state.menu.colours.predator];
  agents?.forEach((census, species) => {
    for (const { patch: origin } of census?.origins ?? []) {
      if (origin === patch) continue;
      drawLines(
        context,
        [
          [
            [x[origin], y[origin]],
            [x[patch], y[patch]],
          ],
        ],
        colours[species],
        1.5,
      );
      disc(context, x[origin], y[origin], radii[origin] + 1.5, null, colours[species], 2);
    }
  });
  disc(context, x[patch], y[patch], radii[patch] + 2, null, "#222222", 2);
}

const Tip = {
  props: ["pointer"],
  template: `
    <div class="tip" role="tooltip" :style="position">
      <b class="name">{{ watched.name }}</b>
      <span v-if="!state.scene.colonies" class="muted">area {{ number(watched.area) }}</span>
      <div v-if="state.frame.lost && state.frame.lost[watched.patch]">This patch is lost.</div>
      <div v-if="state.frame.food">
        Food: {{ number(state.frame.food[watched.patch]) }} of
        {{ number(state.scene.full_food[watched.patch]) }} portions
      </div>
      <div v-for="(name, species) in ['prey', 'predator']">
        <b :style="{ color: state.menu.colours[name] }">{{ count(species) }}</b>
        <div v-for="line in history(species)" class="muted">{{ line }}</div>
      </div>
      <div v-if="!watched.agents" class="muted">Mesa agents also have ages and origins.</div>
    </div>`,
  computed: {
    state: () => state,
    watched: () => state.frame.watched,
    position() {
      const { clientX, clientY } = this.pointer;
      const above = clientY > innerHeight - 220;
      const edge = above
        ? { bottom: `${innerHeight - clientY + 12}px` }
        : { top: `${clientY + 12}px` };
      return { left: `${Math.min(clientX + 20, innerWidth - 310)}px`, ...edge };
    },
  },
  methods: {
    number,
    count(species) {
      const count = state.frame.counts[2 * this.watched.patch + species];
      if (!state.scene.colonies) return `${countNames()[species]}: ${number(count)}`;
      return `${count ? "A" : "No"} ${species ? "predator" : "prey"} colony`;
    },
    history(species) {
      const census = this.watched.agents?.[species];
      if (!census) return [];
      const [mean, oldest] = [census.mean_age, census.oldest].map((age) =>
        withUnit(number(age, 2)),
      );
      if (state.scene.colonies) {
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

export const LandscapeMap = {
  mixins: [Canvas],
  components: { Key, Tip },
  template: `
    <section class="card map">
      <header>
        <h2>Landscape</h2>
        <label class="tool">A click
          <select v-model="tool" aria-label="A click">
            <option value="prey">adds prey</option>
            <option value="predator">adds predators</option>
            <option value="clear">clears the patch</option>
          </select>
          <input v-if="tool !== 'clear' && !state.scene.colonies" v-model.number="animals"
            type="number" min="1" aria-label="Animals for each click" title="Animals for each click">
        </label>
      </header>
      <div class="fill">
        <canvas ref="canvas" role="img" aria-label="Landscape" :class="{ pointing: pointer }"
          @pointermove="hover" @pointerleave="hover(null)" @click="touch" />
      </div>
      <tip v-if="pointer && watching" :pointer="pointer" />
      <div class="legend">
        <key v-for="(key, i) in legend" :key="i" :look="key.look" :colour="key.colour">{{ key.text }}</key>
      </div>
    </section>`,
  data: () => ({ state, tool: "prey", animals: 5, legend: [], pointer: null, patch: null }),
  computed: { watching: () => !!state.frame.watched },
  watch: { "state.frame": "redraw" },
  methods: {
    draw(context, box) {
      const { scene, frame } = state;
      if (this.layout?.scene !== scene || this.laidOutFor !== box) {
        [this.layout, this.laidOutFor] = [layOut(scene, box), box];
        const style = chooseStyle(this.layout);
        this.paint = style(this.layout);
        this.backdrop =
          !style.coversPatches &&
          stamp(box.width, box.height, (still) => {
            drawScenery(still, this.layout);
            drawBare(still, this.layout);
          });
      }
      if (this.backdrop) put(context, this.backdrop, 0, 0);
      const legend = this.paint(context, frame);
      if (frame.lost) drawLost(context, this.layout, frame.lost);
      if (frame.watched) drawWatched(context, this.layout, frame.watched);
      for (const [name, colour] of Object.entries(SCENERY)) {
        if (scene[name].length) legend.push({ look: "line", colour, text: name.slice(0, -1) });
      }
      if (scene.everyone_linked)
        legend.push({ look: "none", text: "Every patch is linked to every other." });
      if (JSON.stringify(legend) !== JSON.stringify(this.legend)) this.legend = legend;
    },
    patchAt({ offsetX, offsetY }) {
      const { x, y, radii } = this.layout;
      let [nearest, least] = [null, Infinity];
      for (let i = 0; i < x.length; i++) {
        const square = (x[i] - offsetX) ** 2 + (y[i] - offsetY) ** 2;
        if (square < least && square < (radii[i] + 4) ** 2) [nearest, least] = [i, square];
      }
      return nearest;
    },
    async hover(event) {
      this.patch = event && this.layout ? this.patchAt(event) : null;
      this.pointer =
        this.patch === null ? null : { clientX: event.clientX, clientY: event.clientY };
      if (this.asking) return; // one request at a time, for wherever the pointer is by then
      this.asking = true;
      for (
        let asked;
        asked !== this.patch && this.patch !== (state.frame.watched?.patch ?? null);
      ) {
        await ask("look", { patch: (asked = this.patch) });
      }
      this.asking = false;
    },
    touch(event) {
      const patch = this.patchAt(event);
      if (patch !== null) act("touch", { patch, tool: this.tool, animals: this.animals });
    },
  },
};
