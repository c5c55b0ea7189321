// Choosing a scenario, reading about it, and putting another beside it.

import { act, reopen, state, upload } from "./store.js";
import { LETTERS, described } from "./words.js";

const JONES = /^jones(?:-([IV]+x?)([RSABCD]?))?(?:-|$)/;

function papers() {
  const found = {};
  for (const preset of state.menu.presets) (found[preset.paper] ??= []).push(preset);
  return found;
}

export const Picker = {
  template: `
    <div class="picker">
      <select aria-label="Scenario" class="acts" :value="chosen" @change="open($event.target.value)">
        <option v-if="!chosen" value="">{{ state.settings.title }}</option>
        <optgroup v-if="state.aside && state.aside.length" label="Put aside in this tab">
          <option v-for="each in state.aside" :key="each.number" :value="'#' + each.number">{{ each.number }}. {{ described(each) }}</option>
        </optgroup>
        <optgroup v-for="(presets, paper) in papers" :label="paper">
          <option v-for="preset in presets" :value="preset.name">{{ preset.title }}</option>
        </optgroup>
      </select>
      <template v-if="jones">
        <select aria-label="Dispersal type" class="case acts" :value="jones.type"
          @change="turnTo('jones-' + $event.target.value + jones.group)">
          <option v-for="[numeral, rule] in state.menu.jones_types" :value="numeral">Type {{ numeral }}: {{ rule }}</option>
        </select>
        <select aria-label="Class" class="case acts" :value="jones.group"
          @change="turnTo('jones-' + jones.type + $event.target.value)">
          <option v-for="[letter, about] in state.menu.jones_classes" :value="letter">
            {{ letter ? "Class " + letter + ": " : "" }}{{ about }}
          </option>
        </select>
      </template>
      <button title="A scenario (TOML or SBML), a landscape's files, or both together" @click="$refs.file.click()">Upload…</button>
      <input ref="file" type="file" multiple hidden aria-label="Files to upload" @change="upload($event.target)">
    </div>`,
  data: () => ({ state }),
  computed: {
    papers,
    chosen() {
      const { preset } = state.settings;
      return state.menu.presets.some(({ name }) => name === preset)
        ? preset
        : this.jones
          ? "jones"
          : "";
    },
    jones() {
      const found = JONES.exec(state.settings.preset ?? "");
      return found && { type: found[1] ?? "I", group: found[2] ?? "" };
    },
  },
  methods: {
    upload,
    described,
    async open(name) {
      if (name[0] === "#") await reopen("bring_back", { number: +name.slice(1) });
      else if (name) await reopen("preset", { name });
      this.$forceUpdate();
    },
    async turnTo(name) {
      await reopen("case", { name });
      this.$forceUpdate();
    },
  },
};

export const Story = {
  template: `
    <div class="story">
      <div class="pair">
        <div class="told" :tabindex="long ? 0 : null">
          <p v-for="(side, place) in settings.sides">
            <b>{{ two ? LETTERS[place] + ": " : "" }}{{ two ? described(side) : side.title }}.</b> {{ side.description }}
          </p>
        </div>
        <div class="offers">
          <button v-if="settings.about" :aria-expanded="String(open)" @click="open = !open">About</button>
          <button v-if="two" key="offer" @click="act('alone')">Show {{ LETTERS[settings.chosen] }} alone</button>
          <button v-else-if="partner" key="offer" class="offer" @click="beside(partner.name)">Beside: {{ partner.title }}</button>
          <select v-if="!two" aria-label="Side by side with" class="acts" @change="beside($event.target.value)">
            <option value="" selected disabled>Side by side…</option>
            <option value="=">A copy of this, to change</option>
            <optgroup v-for="(presets, paper) in papers" :label="paper">
              <option v-for="preset in presets" :value="preset.name">{{ preset.title }}</option>
            </optgroup>
          </select>
        </div>
      </div>
      <dl v-if="open && settings.about" class="card about">
        <div v-for="(heading, part) in ABOUT"><dt>{{ heading }}</dt><dd>{{ settings.about[part] }}</dd></div>
      </dl>
    </div>`,
  data: () => ({
    LETTERS,
    ABOUT: { source: "The paper", notice: "What to notice", attempt: "What to try" },
    open: false,
  }),
  computed: {
    papers,
    settings: () => state.settings,
    two: () => state.settings.sides.length > 1,
    long: () =>
      state.settings.sides.some(({ title, description }) => (title + description).length > 200),
    partner: () => state.menu.presets.find(({ name }) => name === state.settings.about?.beside),
  },
  methods: {
    act,
    described,
    beside(name) {
      state.field = false; // four lines are enough at first
      reopen("beside", { preset: name === "=" ? null : name });
    },
  },
};
