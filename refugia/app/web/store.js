// What the page knows, and the loop that plays. Components read `state` and call these functions.

const POLL_MS = 150;
const PATIENCE_MS = 2000; // after which only a later reply can tell that one was lost
const SECONDS_A_RUN = 30; // to reach t_end at the usual speed
const LONGEST_FRAME = 0.25; // seconds; after a stall the run goes on without a jump
const FROM_SERVER = [
  "menu",
  "settings",
  "files",
  "scenes",
  "frames",
  "forecast",
  "theory",
  "equations",
  "isoclines",
  "sketch",
  "observed",
  "persistence",
  "comparison",
  "fit",
  "fit_applies",
  "aside",
];
const UNSEEN = ["poll", "resume", "look", "axes", "play"]; // whose loss a user need not hear of
const NO_FIELD = "mean-field=hidden"; // the page's own part of the address

export const state = Vue.observable({
  ...Object.fromEntries(FROM_SERVER.map((name) => [name, null])),
  scene: null, // of the chosen side
  frame: null,
  working: {}, // the progress of each panel that is being worked out
  stages: null, // whether they are shown apart, once the user has said
  field: true, // whether the mean field is shown
  ghosts: [],
  tab: "watch",
  playing: false,
  speed: 0, // doublings of the usual speed
  slowed: false,
  slow: 0, // requests that have taken long enough to mention
  error: null,
  notes: [],
  putAside: null, // the number of what the latest change replaced
  draft: null, // uploaded files that the landscape form is to take up
});

let unanswered = 0;
let link, poll, rewrite;
let turn = 0; // a loop ends when another takes the turn

export function begin(connection) {
  link = connection;
  addEventListener("hashchange", openAddress);
  return openAddress({ newURL: location.href });
}

export function end() {
  pause();
  [poll, rewrite].forEach(clearTimeout);
  removeEventListener("hashchange", openAddress);
}

/** From the event, as `showAddress` may already have written over a pasted link. */
function openAddress({ newURL }) {
  const parts = new URL(newURL).hash.slice(1).split("&");
  state.field = !parts.includes(NO_FIELD);
  return reopen("hello", { at: parts.filter((part) => part !== NO_FIELD).join("&") });
}

/** The link to these settings. If an address cannot hold them, it is that of the first page. */
export function address() {
  const hash = [state.settings.address, !state.field && NO_FIELD].filter(Boolean).join("&");
  return location.href.split("#")[0] + (hash && `#${hash}`);
}

/** After a moment, as browsers refuse to have it changed at each step of a drag. */
export function showAddress() {
  clearTimeout(rewrite);
  rewrite = setTimeout(() => history.replaceState(history.state, "", address()), POLL_MS);
}

export async function ask(verb, args = {}, files = [], quietly = false) {
  unanswered++;
  schedulePoll();
  const reply = await link.request(verb, args, files);
  unanswered--;
  if (reply.lost) ask("resume");
  for (const name of FROM_SERVER) if (name in reply) state[name] = reply[name];
  if (reply.working && JSON.stringify(reply.working) !== JSON.stringify(state.working))
    state.working = reply.working;
  if (reply.frames)
    [state.scene, state.frame] = [state.scenes, state.frames].map(
      (all) => all[state.settings.chosen],
    );
  if (reply.error && !quietly && !(reply.lost && UNSEEN.includes(verb)))
    complain(reply.error + (reply.draft ? " The form is open under Landscape." : ""));
  else if (reply.notes) state.notes = reply.notes;
  if (reply.draft) state.draft = reply.draft;
  if (verb !== "resume" && (reply.restarted || reply.aside)) state.putAside = reply.put_aside;
  if (reply.download) save(reply.download.name, reply.download.content);
  schedulePoll();
  return reply;
}

function schedulePoll() {
  clearTimeout(poll);
  if (unanswered || Object.keys(state.working).length)
    poll = setTimeout(() => ask("poll"), unanswered ? PATIENCE_MS * unanswered : POLL_MS);
}

/** Something that the user asked for: it clears the last complaint, and says if it takes long.
 * With `quietly`, the caller shows any error in its own place. */
export async function act(verb, args, files, quietly) {
  state.error = null;
  let counted = 0;
  const timer = setTimeout(() => (state.slow += counted = 1), 400);
  const reply = await ask(verb, args, files, quietly);
  clearTimeout(timer);
  state.slow -= counted;
  return reply;
}

/** The same, for what opens another scenario or goes back to time 0. That waits for Play. */
export async function reopen(verb, args, files, quietly) {
  const wasPlaying = state.playing;
  pause();
  const mine = turn;
  const reply = await act(verb, args, files, quietly);
  if (!reply.restarted && wasPlaying && turn === mine) play();
  return reply;
}

export function sentence(message) {
  // A message that starts with a key or a file's name keeps its spelling.
  const isName = /^\S*[.:_]/.test(message);
  return isName ? message : message[0].toUpperCase() + message.slice(1);
}

export function complain(message) {
  state.error = sentence(message);
  state.putAside = null;
  state.notes = [];
}

/** Model time in a second. */
export function pace() {
  return (state.settings.end / SECONDS_A_RUN) * 2 ** state.speed;
}

export const columnNamed = (wanted, scene = state.scene) =>
  scene.columns.find(({ name }) => name === wanted);

export const limit = () => state.frames.find((frame) => frame.limit)?.limit;

export function toggle() {
  if (state.playing) pause();
  else if (!limit()) play();
}

async function play() {
  const mine = ++turn;
  state.playing = true;
  let before = performance.now() - 16;
  let behind = 0;
  while (turn === mine) {
    const now = performance.now();
    const duration = pace() * Math.min((now - before) / 1000, LONGEST_FRAME);
    before = now;
    // A hidden tab gets no animation frames, and so costs nothing.
    const [reply] = await Promise.all([
      ask("play", { duration }),
      new Promise(requestAnimationFrame),
    ]);
    if (turn !== mine) return;
    behind += 0.05 * ((reply.slowed ? 1 : 0) - behind);
    state.slowed = behind > 0.6;
    if (reply.stop || reply.error || limit()) pause();
  }
}

export function pause() {
  turn++;
  state.playing = state.slowed = false;
}

export async function step() {
  pause();
  const mine = turn;
  while (turn === mine) {
    const reply = await ask("step");
    if (turn !== mine) return;
    if (reply.stop || reply.error || limit()) return pause();
    state.playing = true; // a long step can be paused too
  }
}

/** `send` is given the names and the contents of the files that were chosen. */
export async function upload(
  input,
  send = (names, contents) => reopen("upload", { names }, contents),
) {
  const files = [...input.files];
  input.value = ""; // so that the same file can be chosen again once it is mended
  const most = state.menu.most_bytes;
  if (!files.length) return;
  if (files.reduce((sum, file) => sum + file.size, 0) > most) {
    return complain(`An upload is at most ${most / 1e6} MB. Open it with: refugia app SCENARIO`);
  }
  try {
    const contents = await Promise.all(files.map((file) => file.arrayBuffer()));
    await send(
      files.map((file) => file.name),
      contents,
    );
  } catch (error) {
    complain(`The file could not be read: ${error.message}`);
  }
}

export function save(name, content) {
  const href = URL.createObjectURL(new Blob([content]));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
