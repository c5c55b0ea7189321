// Who eats whom, as a diagram, and the form that adds to it.

import { kindsOf, plotted } from "./stages.js";
import { reopen, state } from "./store.js";
import { tone } from "./theme.js";

const [WIDTH, RISE, MOST_LEVELS] = [250, 44, 6];
const MOST_NAMED = 5; // in a row; with more, names show on hover
const ADDITIONS = {
  grower: "a species that breeds by itself",
  eater: "a species that needs prey",
  link: "a feeding link",
  stage: "a young stage",
  parameter: "a parameter",
};

/** By species: one more than the highest of its prey, leaving out any prey that also eats it. */
function levels({ columns, eats, species }) {
  const pairs = eats.map((ends) => ends.map((at) => columns[at].species));
  const found = new Array(species).fill(null);
  function level(own) {
    if (found[own] !== null) return found[own];
    found[own] = -1;
    const below = pairs.filter(([eater]) => eater === own).map(([, prey]) => level(prey));
    return (found[own] = Math.min(Math.max(-1, ...below) + 1, MOST_LEVELS - 1));
  }
  return found.map((_, own) => level(own));
}

function diagram(scene) {
  const level = levels(scene);
  const height = RISE * Math.max(...level) + 34;
  const nodes = kindsOf(scene, true).map((kind) => ({ ...kind, level: level[kind.species] }));
  const all = Object.fromEntries(nodes.map((node) => [node.at, node]));
  for (const node of nodes) {
    const row = nodes.filter((other) => other.level === node.level);
    node.x = (WIDTH * (row.indexOf(node) + 0.5)) / row.length;
    node.y = height - 24 - RISE * node.level;
    node.r = Math.min(7, (0.4 * WIDTH) / row.length);
    node.named = row.length <= MOST_NAMED;
  }
  function arrow(from, to) {
    if (from === to) return `M${to.x + 6} ${to.y - 4}a6 6 0 1 1 2 8`;
    const [dx, dy] = [to.x - from.x, to.y - from.y];
    const cut = (to.r + 3) / Math.hypot(dx, dy);
    const bend = Math.abs(dy) > RISE && Math.abs(dx) < RISE ? 50 : 0; // round whatever is between
    return `M${from.x} ${from.y}q${dx / 2 + bend} ${dy / 2} ${dx * (1 - cut) + bend / 10} ${dy * (1 - cut)}`;
  }
  const meals = scene.eats.map(([eater, prey]) => ({ d: arrow(all[prey], all[eater]) }));
  const growth = nodes.flatMap((node, i) =>
    nodes[i + 1]?.species === node.species ? [{ d: arrow(node, nodes[i + 1]), dash: "2 3" }] : [],
  );
  const told = scene.eats.map(([eater, prey]) => `${all[eater].plural} eat ${all[prey].plural}`);
  return {
    nodes,
    height,
    arrows: [...meals, ...growth],
    label: `Who eats whom: ${told.join("; ") || "nobody"}`,
  };
}

export const FoodWeb = {
  template: `
    <details class="group web" :open="unusual">
      <summary>Who eats whom <span class="muted">{{ state.scene.species }} species</span></summary>
      <svg :viewBox="[0, 0, WIDTH, web.height].join(' ')" role="img" :aria-label="web.label">
        <marker id="head" viewBox="0 0 6 6" refX="5" refY="3" markerWidth="6" markerHeight="6" orient="auto">
          <path d="M0 0L6 3L0 6z" />
        </marker>
        <path v-for="{ d, dash } in web.arrows" class="arrow" :d="d" :stroke-dasharray="dash" marker-end="url(#head)"
          :opacity="web.arrows.length > 20 ? 0.35 : 1" />
        <g v-for="node in web.nodes" @click="$emit('show', node.group)">
          <title>{{ node.label }}</title>
          <circle :cx="node.x" :cy="node.y" :r="node.r" :fill="tone(node.colour)" />
          <text v-if="node.named" :x="node.x" :y="node.y + 19">{{ node.label }}</text>
        </g>
      </svg>
      <form @submit.prevent="add">
        <select v-model="what" aria-label="What to add" @change="error = null">
          <option v-for="(text, value) in ADDITIONS" :value="value">Add {{ text }}</option>
        </select>
        <select v-if="what === 'link'" ref="eater" aria-label="Eater">
          <option v-for="column in state.scene.columns" :value="column.name">{{ column.singular }}</option>
        </select>
        <input v-else v-model="name" aria-label="Name" placeholder="name" autocapitalize="off">
        <template v-if="what === 'link' || what === 'stage'">
          <span>{{ what === "link" ? "eats" : "of" }}</span>
          <select ref="other" :aria-label="what === 'link' ? 'Eaten' : 'Species'">
            <option v-for="column in others" :value="column.name">{{ column.singular }}</option>
          </select>
        </template>
        <button type="submit">Add</button>
      </form>
      <div v-if="error" role="alert" class="fault bad">{{ error }}</div>
      <div v-else class="help">Any rate's box also takes a formula, such as 2 * {{ others[0].name }} / (1 + {{ others[0].name }}).</div>
    </details>`,
  data: () => ({ state, ADDITIONS, WIDTH, what: "grower", name: "", error: null }),
  computed: {
    unusual: () => plotted(state.scene).length !== 2,
    web: () => diagram(state.scene),
    others() {
      return state.scene.columns.slice(0, this.what === "link" ? undefined : state.scene.species);
    },
  },
  methods: {
    tone,
    async add() {
      if (this.adding) return;
      this.adding = true;
      const { what, $refs } = this;
      const [name, other] = [
        what === "link" ? $refs.eater.value : this.name,
        $refs.other?.value ?? "",
      ];
      this.error = (await reopen("add", { what, name, other }, [], true)).error;
      this.adding = false;
      if (!this.error && this.name === name) this.name = "";
    },
  },
};
