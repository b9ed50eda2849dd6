// The tail of the lag, and the lag against the rate or the workers.

import { linear, logarithmic, path } from "./chart.js";
import { share } from "./quantities.js";

const WIDE_RANGE = 15;

function banded([value, low, high], write) {
  if (low === high) return write(value);
  return high === null ? `${write(low)} or more` : `${write(value)} (${write(low)} to ${write(high)})`;
}

export function drawTail(chart, answer, pinned, units) {
  if (!answer.tail) return chart.blank("With no steady lag, there is no tail to draw.");
  const { tail, deadline, epsilon, floor } = answer;
  const end = Math.max(tail.at(-1)[0], 1.15 * deadline, pinned?.tail?.at(-1)[0] ?? 0);
  chart.begin({ ...linear(0, end, 3), write: units.time }, { ...logarithmic(floor, 1), write: share });
  const [x, y] = [chart.x(deadline), chart.y(epsilon)];
  chart.add("rect", { class: "forbidden", x, y: chart.top, width: chart.right - x, height: y - chart.top });
  chart.add("path", { class: "limit", d: `M${x},${chart.top}V${y}H${chart.right}` });
  if (pinned?.tail) chart.curve(pinned.tail, "pinned");
  chart.curve(tail, "now");
  const { value, low, high } = answer.figures.late;
  chart.add("path", { class: "line now", d: `M${x},${chart.y(low)}V${chart.y(high)}` });
  chart.dot(deadline, value, "here now", 4);
  chart.explain([["share of the time", "line now"], pinned?.tail && ["pinned", "line pinned"], ["target", "limit"]]);
  chart.offer(
    "The target is met if the curve keeps out of the shaded corner.",
    tail.map(([age, ...chance]) => ({ x: age, text: `Over ${units.time(age)} for ${banded(chance, share)} of the time.` })),
  );
}

const shareTarget = (one, other) => one.deadline === other.deadline && one.epsilon === other.epsilon;

/** Runs of neighbouring points that have figures and one target, as rows for `Chart.curve`. */
function runsOf(points, figure) {
  const runs = [];
  points.forEach((point, n) => {
    if (!point[figure]) return;
    if (!n || !shareTarget(point, points[n - 1])) runs.push([]);
    runs.at(-1).push([point.x, ...point[figure]]);
  });
  return runs;
}

/** Each point is under its own source's deadline, which changes half way to the next. */
function drawDeadlines(chart, points) {
  const edge = (n) => (points[n - 1] && points[n] ? chart.x((points[n - 1].x + points[n].x) / 2) : n ? chart.right : chart.left);
  const steps = points.flatMap(({ deadline }, n) => [n, n + 1].map((end) => [edge(end), chart.y(deadline)]));
  chart.add("path", { class: "limit", d: path(steps) });
}

function lagScale(points, deadline) {
  const lags = [deadline, ...points.flatMap((point) => (point.mean ? [point.mean[0], point.quantile[0], point.deadline] : []))];
  const [least, most] = [Math.min(...lags), Math.max(...lags)];
  return most > WIDE_RANGE * least && least > 0 ? logarithmic(least / 1.3, most * 1.3) : linear(0, 1.12 * most);
}

function advice(points, worst) {
  const hopeful = points.filter(({ quantile, deadline }) => quantile && quantile[1] <= deadline);
  if (!hopeful.length) return "No point here meets the target.";
  if (hopeful.every(({ quantile }) => quantile[2] === null)) {
    return `“${worst}” is too rare for these short runs, and may lie higher. Pick a point to find out.`;
  }
  return `Pick a point where “${worst}” is under the deadline.`;
}

/** `axis` has a `write` for its ticks, a `name` for a point, and the least `step` between ticks. */
export function drawCurve(chart, { points }, pinned, { deadline, epsilon }, units, axis) {
  const all = [...points, ...(pinned?.points ?? [])];
  const found = points.filter((point) => point.mean);
  const worst = found.every((point) => point.epsilon === epsilon) ? `worst ${share(epsilon)}` : "worst case";
  chart.begin(
    { ...linear(0, Math.max(...all.map((point) => point.x)), 4, axis.step), write: axis.write },
    { ...lagScale(all, deadline), write: units.time },
  );
  if (found.length) drawDeadlines(chart, found);
  else chart.deadline(deadline);
  for (const run of runsOf(pinned?.points ?? [], "mean")) chart.curve(run, "pinned");
  for (const [figure, kind] of [["quantile", "rare"], ["mean", "now"]]) {
    for (const run of runsOf(points, figure)) chart.curve(run, kind);
    for (const point of points.filter((each) => each[figure])) {
      chart.dot(point.x, point[figure][0], `${point.value ? "dot" : "here"} ${kind}`, point.value ? 2.2 : 4);
    }
  }
  const lacking = points.filter((point) => !point.mean);
  for (const { x } of lacking) {
    chart.add("text", { class: "alarm", x: chart.x(x), y: chart.top + 8, "text-anchor": "middle" }, "↑");
  }
  chart.explain([["average", "line now"], [worst, "line rare"], pinned?.points && ["pinned average", "line pinned"], ["deadline", "limit"]]);
  const describe = ({ mean, quantile, epsilon: own, whose }) =>
    mean
      ? `${whose ? `${whose}, ` : ""}average ${banded(mean, units.time)}; worst ${share(own)} over ${banded(quantile, units.time)}`
      : "no steady lag was found";
  const switches = found.some((point) => point.source !== found[0].source);
  chart.offer(
    `${advice(points, worst)}${switches ? " Each shows the source then worst off." : ""}${lacking.length ? " ↑ marks no steady lag." : ""}`,
    points.map((point) => ({ ...point, text: `${axis.name(point.x)}: ${describe(point)}.` })),
  );
}
