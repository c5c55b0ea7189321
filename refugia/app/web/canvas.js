// What the map and the plots share: a canvas that fills its box, and is sharp on any screen.

export const Canvas = {
  mounted() {
    this.observer = new ResizeObserver(([{ contentRect }]) => {
      this.box = { width: contentRect.width, height: contentRect.height };
      this.redraw();
    });
    this.observer.observe(this.$refs.canvas);
  },
  beforeDestroy() {
    this.observer.disconnect();
  },
  methods: {
    redraw() {
      if (!this.box?.width || !this.box.height) return;
      this.draw(cleared(this.$refs.canvas, this.box), this.box);
    },
  },
};

/** A blank context for this canvas, measured in CSS pixels. */
export function cleared(canvas, { width, height }) {
  const ratio = window.devicePixelRatio;
  const [across, down] = [width, height].map((side) => Math.max(Math.round(side * ratio), 1));
  if (canvas.width !== across || canvas.height !== down) {
    Object.assign(canvas, { width: across, height: down });
  }
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, across / ratio, down / ratio);
  return context;
}

/** An image that is painted once and stamped many times. */
export function stamp(width, height, paint) {
  const canvas = document.createElement("canvas");
  paint(cleared(canvas, { width, height }));
  return canvas;
}

/** Stamp an image on whole pixels, which is several times quicker than between them. */
export function put(context, image, left, top) {
  const ratio = window.devicePixelRatio;
  const [x, y] = [Math.round(left * ratio) / ratio, Math.round(top * ratio) / ratio];
  context.drawImage(image, x, y, image.width / ratio, image.height / ratio);
}

export function disc(context, x, y, radius, fill, edge, edgeWidth = 1) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  if (fill) Object.assign(context, { fillStyle: fill }).fill();
  if (edge) Object.assign(context, { strokeStyle: edge, lineWidth: edgeWidth }).stroke();
}

/** The least of 1, 2 or 5 times a power of ten that reaches this. */
export function roundUp(value, steps = [1, 2, 5, 10]) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * steps.find((step) => step * power >= value * (1 - 1e-9));
}
