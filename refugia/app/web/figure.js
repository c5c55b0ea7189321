// Take away's figure: the charts of the Watch tab, drawn by themselves and set in a row.

import { cleared } from "./canvas.js";
import { save } from "./store.js";
import { forPaper, tone } from "./theme.js";
import { Watch } from "./watch.js";

const chartsIn = (part) => (part.chart ? [part] : part.$children.flatMap(chartsIn));
const blank = (size) => cleared(document.createElement("canvas"), size);

/** Every chart's picture, in the order of the page. */
function pictures() {
  const watch = new Vue(Watch).$mount();
  try {
    const cards = chartsIn(watch);
    for (const card of cards) card.picture(blank); // so that two maps have agreed on their scale
    return cards.map((card) => card.picture(blank).canvas);
  } finally {
    watch.$destroy();
  }
}

export function saveFigure() {
  const parts = pictures();
  const across = parts.length > 3 ? 2 : parts.length;
  const width = Math.max(...parts.map((part) => part.width));
  const height = Math.max(...parts.map((part) => part.height));
  const sheet = document.createElement("canvas");
  sheet.width = across * width;
  sheet.height = Math.ceil(parts.length / across) * height;
  const context = sheet.getContext("2d");
  context.fillStyle = forPaper(() => tone("paper"));
  context.fillRect(0, 0, sheet.width, sheet.height);
  parts.forEach((part, i) => {
    context.drawImage(part, (i % across) * width, Math.floor(i / across) * height);
  });
  sheet.toBlob((picture) => save("figure.png", picture));
}
