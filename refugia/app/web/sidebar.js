// The settings: seed, engine, landscape, and a control for each key of the scenario.

import { Control } from "./control.js";
import { FoodWeb } from "./foodweb.js";
import { LandscapeForm } from "./landscape.js";
import { plotted } from "./stages.js";
import { act, columnNamed, reopen, state } from "./store.js";
import { tone } from "./theme.js";
import { LETTERS, described } from "./words.js";

const MOST_OPEN = 9; // folds; with more, all start shut

/** A fold of controls. They are made only while it is open, as a food web has thousands. */
const Group = {
  components: { Control },
  props: ["group", "startsOpen"],
  template: `
    <details class="group" :open="open" :data-group="group.key" @toggle="open = $event.target.open">
      <summary><i v-if="colour" class="swatch" :style="{ background: colour }" />{{ group.title }}</summary>
      <template v-if="open">
        <control v-for="each in group.main" :key="each.key + each.patch" :control="each" />
        <details v-if="group.main.length && group.rest.length" class="rest">
          <summary>{{ group.rest.length }} more</summary>
          <control v-for="each in group.rest" :key="each.key + each.patch" :control="each" />
        </details>
        <control v-for="each in group.main.length ? [] : group.rest" :key="each.key + each.patch" :control="each" />
        <button v-if="group.removable" class="remove" :aria-label="'Remove ' + group.title"
          @click="reopen('remove', { key: group.key })">Remove</button>
      </template>
    </details>`,
  data() {
    return { open: this.startsOpen };
  },
  watch: {
    startsOpen(open) {
      this.open = open;
    },
  },
  computed: {
    colour() {
      const column = columnNamed(this.group.column);
      return column && tone(column.colour);
    },
  },
  methods: { reopen },
};

export const Sidebar = {
  components: { FoodWeb, Group, LandscapeForm },
  template: `
    <aside aria-label="Settings" :class="{ shut }">
      <button class="handle" :aria-expanded="String(!shut)" @click="shut = !shut">
        {{ shut ? "Show the settings" : "Hide the settings" }}
      </button>
      <div v-if="settings.sides.length > 1" class="group sides" role="radiogroup" aria-label="Settings of">
        <label v-for="(side, place) in settings.sides" :title="described(side)">
          <input type="radio" name="side" :checked="place === settings.chosen" @change="act('choose', { place })">
          {{ LETTERS[place] }}: {{ described(side) }}
        </label>
      </div>
      <div class="group run">
        <div class="pair">
          <label for="seed">Seed <span class="restarts">restarts</span></label>
          <input id="seed" aria-label="Seed" class="value seed" inputmode="numeric" :value="seed === null ? settings.seed : seed"
            @input="seed = $event.target.value" @change="setSeed">
          <button @click="reopen('seed')">New seed</button>
        </div>
        <div class="pair">
          <label for="engine">Engine <span class="restarts">restarts</span></label>
          <select id="engine" class="acts" aria-label="Engine" :value="settings.engine" @change="setEngine">
            <option value="mesa">Mesa agents</option>
            <option value="compiled">Compiled counts</option>
            <option value="leaping">Leaping (inexact)</option>
          </select>
        </div>
      </div>
      <landscape-form />
      <food-web v-if="!state.scene.colonies" @show="show" />
      <div class="group pair undo">
        <span class="muted">Rates act on the run at once.</span>
        <button :aria-disabled="!settings.changes.length" title="Go back to the scenario as it was opened"
          @click="reopen('restore')">Undo all</button>
      </div>
      <group v-for="group in groups" :key="group.key" :group="group"
        :starts-open="startsOpen(group)" />
    </aside>`,
  data: () => ({ state, LETTERS, seed: null, shut: true }),
  computed: {
    settings: () => state.settings,
    groups() {
      return this.settings.groups.flatMap((own) => {
        const all = this.settings.controls.filter(({ group }) => group === own.key);
        const [main, rest] = [true, false].map((wanted) =>
          all.filter((each) => each.main === wanted),
        );
        return all.length ? [{ ...own, main, rest }] : [];
      });
    },
  },
  methods: {
    act,
    described,
    reopen,
    startsOpen({ key, main, column }) {
      if (key === "parameters" && main.length <= MOST_OPEN) return true;
      const shown = !column || plotted(state.scene).some(({ name }) => name === column);
      return shown && main.length > 0 && this.groups.length <= MOST_OPEN;
    },
    show(key) {
      const fold = [...this.$el.children].find(({ dataset }) => dataset.group === key);
      Object.assign(fold, { open: true }).scrollIntoView();
      fold.firstChild.focus();
    },
    async setSeed() {
      await reopen("seed", { text: this.seed });
      this.seed = null;
    },
    async setEngine({ target }) {
      await reopen("engine", { engine: target.value });
      target.value = this.settings.engine;
    },
  },
};
