// The page's frame: its parts, its tabs and its messages.
// Every word from the server goes through {{ }}, so a name in a user's file is never markup.

import { MeanField } from "./comparison.js";
import { Draw } from "./draw.js";
import { Fit } from "./fit.js";
import { manageFocus } from "./focus.js";
import { connect } from "./link.js";
import { Persistence } from "./persistence.js";
import { Picker, Story } from "./scenarios.js";
import { Sidebar } from "./sidebar.js";
import { address, begin, end, reopen, showAddress, state } from "./store.js";
import { TakeAway } from "./takeaway.js";
import { Transport } from "./transport.js";
import { askBeforeLeaving } from "./unsaved.js";
import { view } from "./view.js";
import { Watch } from "./watch.js";

const TABS = {
  watch: "Watch",
  draw: "Draw",
  persistence: "Persistence",
  "mean-field": "Mean field",
  fit: "Fit",
  "take-away": "Take away",
};

const App = {
  components: {
    Draw,
    Fit,
    MeanField,
    Persistence,
    Picker,
    Sidebar,
    Story,
    TakeAway,
    Transport,
    Watch,
  },
  template: `
    <div class="refugia">
      <nav>
        <h1>Refugia</h1>
        <picker />
        <div role="tablist" aria-label="Views" @keydown.left="turn(-1)" @keydown.right="turn(1)">
          <button v-for="(name, tab) in TABS" ref="tabs" role="tab" :aria-selected="String(state.tab === tab)"
            :tabindex="state.tab === tab ? 0 : -1" @click="state.tab = tab">{{ name }}</button>
        </div>
        <a :href="HELP" target="_blank">Help</a>
      </nav>
      <main>
        <transport />
        <story />
        <div v-if="state.error" role="alert" class="message bad">
          <span>{{ state.error }}</span><button @click="state.error = null">Dismiss</button>
        </div>
        <div v-else-if="state.notes.length || state.putAside" role="note" class="message warn">
          <span>
            {{ state.notes.join(" ") }}
            <template v-if="state.putAside">What you had before is put aside, at the top of the list of scenarios.</template>
          </span>
          <button v-if="state.putAside" @click="reopen('bring_back', { number: state.putAside })">Bring it back</button>
          <button @click="(state.notes = []), (state.putAside = null)">Dismiss</button>
        </div>
        <watch v-if="state.tab === 'watch'" />
        <draw v-if="state.tab === 'draw'" />
        <fit v-show="state.tab === 'fit'" />
        <persistence v-show="state.tab === 'persistence'" />
        <mean-field v-show="state.tab === 'mean-field'" />
        <take-away v-if="state.tab === 'take-away'" />
      </main>
      <sidebar />
    </div>`,
  data: () => ({ state, TABS, HELP: new URL("help.html", import.meta.url).href }),
  computed: { address: () => state.settings && address() },
  watch: {
    address: showAddress,
    "state.settings.family"() {
      view.log = view.byPatch = null;
    },
  },
  methods: {
    reopen,
    turn(by) {
      const tabs = Object.keys(TABS);
      const place = (tabs.indexOf(state.tab) + by + tabs.length) % tabs.length;
      state.tab = tabs[place];
      this.$refs.tabs[place].focus();
    },
  },
};

/** Called by page.vue, with the element to fill and the function that sends to the server. */
export async function mount(home, send) {
  const href = new URL("style.css", import.meta.url);
  const sheet = Object.assign(document.createElement("link"), { rel: "stylesheet", href });
  await new Promise((loaded) => document.head.append(Object.assign(sheet, { onload: loaded })));
  const link = connect(send);
  const page = new Vue(App);
  const release = manageFocus(home);
  const stopAsking = askBeforeLeaving();
  document.documentElement.lang = "en";
  begin(link).then(async ({ lost }) => {
    if (lost) await begin(link);
    home.append(state.settings ? page.$mount().$el : `${state.error} Or reload the page.`);
  });
  return {
    receive: link.receive,
    unmount() {
      end();
      release();
      stopAsking();
      page.$destroy();
    },
  };
}
