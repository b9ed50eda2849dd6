// A row for each frame of a short run, above the sawtooth of the lag that results.

import { linear, path } from "./chart.js";
import { svg } from "./dom.js";

const ROWS_HEIGHT = 170;
const LAG_HEIGHT = 125;
const ENDINGS = { useful: "delivered", obsolete: "overtaken", blocked: "dropped", preempted: "dropped" };

/** The lag grows with the clock, and falls at each fresh result to that result's own age. */
function sawtooth(deliveries, span) {
  return deliveries.flatMap(([delivered, made], n) => {
    const [from, until] = [Math.max(delivered, 0), deliveries[n + 1]?.[0] ?? span];
    return [[from, from - made], [until, until - made]];
  });
}

function drawUpdate(chart, { made, started, ended, fate }, y, span) {
  const bar = (from, until, kind) =>
    chart.add("path", { class: kind, d: `M${chart.x(Math.max(from, 0))},${y}H${chart.x(Math.max(until ?? span, 0))}` });
  bar(made, started ?? ended, "waiting");
  if (started !== null) bar(started, ended, fate === "useful" || fate === null ? "served" : "wasted");
  if (ENDINGS[fate] === "dropped" || (fate === "obsolete" && started === null)) {
    chart.add("path", { class: "dropped", d: `M${chart.x(ended) - 2.5},${y - 2.5}l5,5m0,-5l-5,5` });
  }
}

function describe({ made, started, ended, fate }, time) {
  const waited = `waited ${time(Math.max((started ?? ended) - made, 0))}`;
  if (fate === "blocked") return "This frame was dropped on arrival.";
  if (started === null) return `This frame ${waited}, and was dropped.`;
  return `This frame ${waited}, was worked on for ${time(ended - started)}, and was ${ENDINGS[fate]}.`;
}

export function drawTimeline(chart, { span, every, updates, deliveries, is_from_empty }, { deadline }, units) {
  const teeth = sawtooth(deliveries, span);
  const most = 1.1 * Math.max(deadline, ...teeth.map(([, lag]) => lag));
  chart.begin(
    { ...linear(0, span, Math.max(chart.plot.clientWidth / 110, 3)), write: units.time },
    { ...linear(0, most, 3), write: units.time },
    { height: ROWS_HEIGHT + LAG_HEIGHT, above: ROWS_HEIGHT },
  );
  chart.drawing.append(svg("text", { x: chart.left - 6, y: 16, "text-anchor": "end" }, "frames"));
  updates.forEach((update, n) => drawUpdate(chart, update, 10 + (n * (ROWS_HEIGHT - 14)) / updates.length, span));
  if (teeth.length) chart.add("path", { class: "line rare", d: path(teeth.map(([x, lag]) => [chart.x(x), chart.y(lag)])) });
  chart.deadline(deadline);
  const isWasted = updates.some(({ started, fate }) => started !== null && fate && fate !== "useful");
  chart.explain([
    ["waiting", "waiting"], ["at work", "served"], isWasted && ["work wasted", "wasted"],
    ["dropped", "dropped"], ["lag", "line rare"], ["deadline", "limit"],
  ]);
  const run = is_from_empty ? "One simulated run, from an empty start." : "One simulated run.";
  const rows = every > 1 ? `One frame in ${every} has a row.` : "Each row is a frame.";
  chart.offer(
    `${run} ${rows} The lag falls whenever a fresher result comes out.`,
    updates
      .filter(({ fate, ended }) => fate && ended !== null)
      .map((update) => ({ x: update.ended, text: describe(update, units.time) }))
      .sort((a, b) => a.x - b.x),
  );
}
