// What all charts share: scales, axes, lines with bands, a legend, and reading values off.

import { html, say, svg } from "./dom.js";

const MARGIN = { left: 54, right: 16, top: 10, bottom: 22 };
const HEIGHT = 200;
const LEAST_WIDTH = 200;

export function linear(least, most, count = 4, leastStep = 0) {
  const rough = (most - least) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(power * [1, 2, 5, 10].find((digit) => digit * power >= 0.8 * rough), leastStep);
  const ticks = [];
  for (let n = Math.ceil(least / step); n * step <= most; n += 1) ticks.push(n * step);
  return { ticks, at: (value) => (value - least) / (most - least) };
}

export function logarithmic(least, most) {
  const [low, high] = [Math.log10(least), Math.log10(most)];
  const digits = high - low < 2 ? [1, 2, 5] : [1];
  const every = Math.ceil((high - low) / 6);
  const ticks = [];
  for (let power = Math.floor(high); power >= Math.floor(low); power -= every) {
    ticks.push(...digits.map((digit) => digit * 10 ** power));
  }
  return {
    ticks: ticks.filter((tick) => tick >= 0.999 * least && tick <= most),
    at: (value) => (Math.log10(Math.max(value, least / 1e3)) - low) / (high - low),
  };
}

export const path = (points) => `M${points.map((point) => point.map((z) => z.toFixed(1))).join("L")}`;

/** The parts of a `figure` that outlast a redraw. */
export class Chart {
  #points = [];
  #chosen = -1;

  constructor(figure, pick = null) {
    const label = figure.querySelector("figcaption").textContent;
    this.figure = figure;
    this.legend = html("div", { class: "legend" });
    this.plot = html("div", { class: pick ? "plot picks" : "plot", role: "group", "aria-label": label, tabindex: 0 });
    this.readout = html("div", { class: "readout", id: `${figure.id}-readout` }, "Working…");
    this.plot.setAttribute("aria-describedby", this.readout.id);
    figure.append(this.legend, this.plot, this.readout);
    this.#listen(() => {
      const value = this.#points[this.#chosen]?.value;
      if (pick && value) pick(value);
    });
  }

  #listen(pick) {
    const { plot, readout } = this;
    const isCurrent = () => !this.figure.classList.contains("stale");
    // The press itself fades the chart, if it takes the focus from a box with a new value.
    let wasCurrent = false;
    const point = (event) => {
      const x = event.clientX - plot.getBoundingClientRect().left;
      this.#chooseNearest((each) => this.x(each.x) - x);
    };
    plot.addEventListener("pointermove", point);
    plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.#choose(-1));
    plot.addEventListener("pointerdown", () => (wasCurrent = isCurrent()));
    plot.addEventListener("click", (event) => {
      point(event);
      if (wasCurrent || isCurrent()) pick();
    });
    plot.addEventListener("focus", () => readout.setAttribute("aria-live", "polite"));
    plot.addEventListener("blur", () => {
      readout.removeAttribute("aria-live");
      this.#choose(-1);
    });
    plot.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (step) this.#choose(Math.min(Math.max(this.#chosen + step, 0), this.#points.length - 1));
      if (event.key === "Enter" && isCurrent()) pick();
    });
  }

  #choose(index) {
    const point = this.#points[index];
    this.#chosen = index;
    say(this.readout, point?.text ?? this.caption ?? "");
    this.cursor?.setAttribute("d", point ? `M${this.x(point.x)},${MARGIN.top}V${this.bottom}` : "");
  }

  #chooseNearest(offsetOf) {
    const distances = this.#points.map((each) => Math.abs(offsetOf(each)));
    this.#choose(distances.indexOf(Math.min(...distances)));
  }

  /** `points` have an `x`, a `text` to read out, and perhaps a `value` to pick. */
  offer(caption, points = []) {
    const held = this.#points[this.#chosen]?.x;
    this.caption = caption;
    this.#points = points;
    if (held === undefined) this.#choose(-1);
    else this.#chooseNearest((each) => each.x - held);
  }

  blank(caption) {
    this.plot.replaceChildren();
    this.plot.classList.add("blank");
    this.legend.replaceChildren();
    this.offer(caption);
  }

  /** Axes for two scales, each with a `write` for its ticks. `above` is room left free on top. */
  begin(across, up, { height = HEIGHT, above = 0 } = {}) {
    const width = Math.max(this.plot.clientWidth, LEAST_WIDTH);
    const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top + above, height - MARGIN.bottom];
    const x = (value) => left + across.at(value) * (right - left);
    const y = (value) => bottom - Math.min(up.at(value), 2) * (bottom - top);
    const clip = `${this.figure.id}-inside`;
    const inside = svg("g", { "clip-path": `url(#${clip})` });
    const cursor = svg("path", { class: "cursor" });
    const drawing = svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, height, "aria-hidden": true },
      svg("clipPath", { id: clip }, svg("rect", { x: left, y: 4, width: right - left + 7, height: bottom - 3 })),
      ...up.ticks.flatMap((tick) => [
        svg("path", { class: "grid", d: `M${left},${y(tick)}H${right}` }),
        svg("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, up.write(tick)),
      ]),
      svg("path", { class: "cursor", d: `M${left},${bottom}H${right}` }),
      ...across.ticks.map((tick) =>
        svg("text", { x: Math.min(x(tick), width - 26), y: height - 5, "text-anchor": "middle" }, across.write(tick))),
      cursor,
      inside,
    );
    this.plot.replaceChildren(drawing);
    this.plot.classList.remove("blank");
    Object.assign(this, { x, y, left, right, top, bottom, drawing, inside, cursor });
  }

  add(tag, attributes, ...children) {
    this.inside.append(svg(tag, attributes, ...children));
  }

  /** Rows of an x, a value, and the ends of its band. A band with no upper end leaves the chart. */
  curve(rows, kind) {
    if (!rows.length) return;
    const edge = (column) => rows.map((row) => [this.x(row[0]), this.y(row[column] ?? Infinity)]);
    if (rows.some((row) => row[2] !== row[3])) {
      this.add("path", { class: `band ${kind}`, d: path([...edge(2), ...edge(3).reverse()]) });
    }
    this.add("path", { class: `line ${kind}`, d: path(edge(1)) });
  }

  dot(x, y, kind, radius) {
    this.add("circle", { class: kind, cx: this.x(x), cy: this.y(y), r: radius });
  }

  deadline(value) {
    this.add("path", { class: "limit", d: `M${this.left},${this.y(value)}H${this.right}` });
  }

  /** Pairs of a label and the classes of its line. Entries that are false are left out. */
  explain(entries) {
    const sample = (kind) => (kind === "dropped" ? "M5,1l6,6m0,-6l-6,6" : "M0,4H16");
    this.legend.replaceChildren(
      ...entries.filter(Boolean).map(([label, kind]) =>
        html("span", {}, svg("svg", { width: 16, height: 8, "aria-hidden": true }, svg("path", { class: kind, d: sample(kind) })), label)),
    );
  }
}
