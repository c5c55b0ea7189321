// The keyboard: Space plays and pauses, and the focus is never left nowhere.
//
// A button that cannot be used has aria-disabled, since a disabled one would drop the focus.

import { toggle } from "./store.js";

const FOCUSABLE = "button, select, input, textarea, summary, a[href], [tabindex='0']";
const TYPED_IN = "select, textarea, input:not([type='range'], [type='checkbox'], [type='radio'])";
const PRESSED = "button:not([role='tab']), summary, [type='checkbox'], [type='radio']";
const CHOOSING = /^(Arrow.*|Page.*|Home|End|\S)$/;

/** Gives the function that undoes it. */
export function manageFocus(root) {
  const ending = new AbortController();
  const on = (type, heard) =>
    document.addEventListener(type, heard, { capture: true, signal: ending.signal });
  let trail = []; // the element with the focus, and those around it
  let clicked = null;

  on("focusin", (event) => (trail = event.composedPath().filter((at) => at instanceof Element)));
  on("pointerdown", ({ target }) => (clicked = target.closest("label")?.control ?? target.closest(FOCUSABLE)));
  on("click", (event) => {
    if (!event.target.closest("[aria-disabled='true']")) return;
    event.preventDefault();
    event.stopPropagation();
  });
  on("keydown", (event) => {
    const { key, target } = event;
    if (key === "Tab") clicked = null;
    // A shut list takes each key as a choice, so one that acts at once is opened instead.
    const isShortcut = event.ctrlKey || event.metaKey || event.altKey;
    if (target.matches("select.acts") && target.showPicker && CHOOSING.test(key) && !isShortcut) {
      event.preventDefault();
      target.showPicker();
    }
    if (key !== " " || target.matches(TYPED_IN)) return;
    // Space presses a button that the keyboard reached, but not again one that was just clicked.
    if (target.matches(PRESSED) && target !== clicked) return;
    event.preventDefault();
    if (!event.repeat) toggle();
  });

  const observer = new MutationObserver(() => {
    if (!trail.length || trail[0].isConnected || document.activeElement !== document.body) return;
    const near = trail.flatMap((at) => (at.isConnected ? [...at.querySelectorAll(FOCUSABLE)] : []));
    near.find((each) => each.offsetParent)?.focus({ preventScroll: true });
  });
  observer.observe(root, { childList: true, subtree: true });
  return () => [ending.abort(), observer.disconnect()];
}
