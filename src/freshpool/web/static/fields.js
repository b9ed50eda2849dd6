// The controls: what each is called, what it offers, and when it has any bearing.

import { amount } from "./quantities.js";

export const GIVEN = "given";

const ROUND = [1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.8, 2, 2.2, 2.4, 2.5, 2.7, 3, 3.3, 3.6, 4, 4.5, 5, 5.5, 6, 7, 8, 9];
const upTo = (last, first = 1) => Array.from({ length: last - first + 1 }, (_, n) => first + n);
const fixed = (...stops) => () => stops.map((stop) => (stop === Infinity ? "unlimited" : String(stop)));

/** Round values from a twentieth of `centre` to twenty times it. */
function around(centre, write) {
  const power = Math.floor(Math.log10(centre));
  return upTo(power + 2, power - 2)
    .flatMap((each) => ROUND.map((digits) => digits * 10 ** each))
    .filter((stop) => stop >= centre / 20 && stop <= centre * 20)
    .map((stop) => write(stop).replace(" ", ""));
}
const times = (centre, units) => around(centre, units.time);
const rates = (centre, units) => around(centre, units.rate);

const several = (values) => values.sources !== "1";
const queues = (values) => amount(values.queue) !== 0;
const isPeriodic = (values, start) =>
  values.arrivals === GIVEN ? start.is_periodic : values.arrivals === "periodic";

/** A field has `stops` for a slider, or `options`, or is a switch, or else is only typed. */
export const groupsFor = (start) => [
  {
    title: "Frames",
    fields: [
      {
        name: "rate", label: "Frame rate", stops: rates, unit: "fps",
        help: (values) => several(values) &&
          (values.sources === GIVEN ? "Of the fastest source; the others keep in step." : "Of each source."),
      },
      { name: "sources", label: "Sources", stops: fixed(...upTo(16), 24, 32, 50) },
      {
        name: "source", label: "Show", when: (values) => values.sources === GIVEN,
        options: [["", "the worst off"], ...start.sources.map((name) => [name, name])],
      },
    ],
  },
  {
    title: "Work",
    fields: [
      { name: "service", label: "Time taken", stops: times, unit: "ms", help: () => "By one worker, for one frame, on average." },
      {
        name: "spread", label: "Its spread", when: (values) => values.shape !== "exponential",
        stops: fixed(...upTo(20, 0).map((n) => n / 20), 1.2, 1.4, 1.6, 1.8, 2),
        help: () => "Standard deviation over mean: 0 is constant.",
      },
      { name: "servers", label: "Workers", stops: fixed(...upTo(16), 20, 24, 28, 32, 40, 48, 56, 64, 80, 100, Infinity) },
    ],
  },
  {
    title: "Queue",
    fields: [
      {
        name: "like", label: "Like",
        options: [["", "no preset"], ...Object.entries(start.presets).map(([name, each]) => [name, each.system])],
      },
      { name: "queue", label: "Depth", stops: fixed(...upTo(10, 0), 15, 20, 30, 50, 100, 200, Infinity) },
      {
        name: "drop", label: "When full, drop", when: (values) => queues(values) && amount(values.queue) !== Infinity,
        options: [["oldest", "the oldest frame"], ["newest", "the new frame"]],
      },
      {
        name: "policy", label: "When busy, drop", when: (values) => !queues(values),
        options: [["NP", "the new frame"], ["PS", "the oldest at work"], ["PR", "any one at work"]],
      },
    ],
  },
  {
    title: "Target",
    fields: [
      { name: "deadline", label: "Deadline for the lag", stops: times, unit: "ms" },
      {
        name: "epsilon", label: "Time allowed over it", unit: "%",
        stops: fixed("1e-9", "1e-8", "1e-7", "1e-6", "0.001%", "0.01%", "0.1%", "0.5%", "1%", "2%", "5%", "10%", "20%"),
      },
    ],
  },
  {
    title: "More rules",
    isFolded: true,
    fields: [
      { name: "arrivals", label: "Frames come", options: [["periodic", "at a steady beat"], ["poisson", "at random"]] },
      {
        name: "offsets", label: "Sources send", when: (values) => several(values) && isPeriodic(values, start),
        options: [["random", "unsynchronised"], ["aligned", "all at once"], ["staggered", "evenly in turn"]],
      },
      { name: "shape", label: "Shape of the time", options: ["lognormal", "gamma", "exponential"].map((name) => [name, name]) },
      { name: "order", label: "Take next", when: queues, options: [["fifo", "the oldest (FIFO)"], ["lifo", "the newest (LIFO)"]] },
      { name: "max_wait", label: "Longest wait", when: queues, unit: "ms" },
      { name: "parallelism", label: "Cores that workers share" },
      {
        name: "preempt", label: "A frame may oust",
        when: (values) => several(values) && !queues(values) && values.policy !== "NP",
        options: [["own", "its own source's"], ["any", "any source's"], ["priority", "a later source's"]],
      },
      { name: "queue_per_source", label: "A queue for each source", isSwitch: true, when: (values) => several(values) && queues(values) },
      { name: "discard_obsolete", label: "Cancel overtaken frames", isSwitch: true },
    ],
  },
];

/** `values` with one control moved, and with the others that must follow it. */
export function moved(start, values, name, value) {
  const next = { ...values, [name]: value };
  const settle = (other, standIn) => {
    if (next[other] === GIVEN) next[other] = standIn;
  };
  if (name === "like") Object.assign(next, start.presets[value]?.values);
  if (value === GIVEN) {
    if (name === "spread" || name === "shape" || name === "service") next.spread = next.shape = GIVEN;
    if (name === "offsets") next.sources = GIVEN;
  } else if (name === "spread" || name === "shape") {
    settle("shape", "lognormal");
    settle("spread", start.stand_ins.spread);
    settle("service", start.stand_ins.service);
  } else if (name === "sources") {
    settle("offsets", "random");
    next.source = "";
  }
  // Once nothing is left of another start, an address from there belongs here.
  if (!Object.values(next).includes(GIVEN)) next.start = start.values.start;
  return next;
}
