// Holds the setting, and joins the controls, the server and the views.

import { readAddress, writeAddress } from "./address.js";
import { showAnswer, showPinned, showStatus } from "./answer.js";
import { Chart } from "./chart.js";
import { buildControls, differences } from "./controls.js";
import { byId, list, say } from "./dom.js";
import { Enquiry, ask } from "./enquiry.js";
import { groupsFor, moved } from "./fields.js";
import { drawCurve, drawTail } from "./plots.js";
import { unitsOf } from "./quantities.js";
import { drawTimeline } from "./timeline.js";

// A drag would see nothing if each step dropped the last, so an answer gets this long to arrive.
const PATIENCE_MS = 300;
const POLL_MS = 500;
const ORIGINS = {
  example: "The example is a camera whose detector cannot keep up.",
  measured: "It starts from the pool that fits your log.",
  given: "",
};

const start = await ask("start");
const groups = groupsFor(start);
const controls = buildControls(byId("controls"), groups, start, move);
const charts = {
  rate: new Chart(byId("rate"), (value) => move("rate", value)),
  servers: new Chart(byId("servers"), (value) => move("servers", value)),
  tail: new Chart(byId("tail")),
  timeline: new Chart(byId("timeline")),
};
let values, current, pinned, timer;
let isCompiling = false;

function move(name, value) {
  change(moved(start, values, name, value));
}

function change(next) {
  values = next;
  controls.show(values);
  writeAddress(values, pinned?.values);
  const wait = current && !current.replies.answer ? current.began + PATIENCE_MS - performance.now() : 0;
  clearTimeout(timer);
  if (wait > 0) timer = setTimeout(enquire, wait);
  else enquire();
}

function enquire() {
  clearTimeout(timer);
  if (current !== pinned) current?.drop();
  current = new Enquiry(values, onReply);
  render();
}

function onReply() {
  render();
  if (current.values !== values && current.replies.answer) enquire();
}

function pin(enquiry) {
  if (pinned !== current) pinned?.drop();
  pinned = enquiry;
}

function render() {
  const { answer } = current.replies;
  const other = pinned && pinned !== current ? pinned.replies : {};
  document.body.dataset.settled = current.isDone && current.values === values;
  for (const id of ["verdict", "glance", "findings", "listings"]) byId(id).classList.toggle("stale", !answer);
  showStatus(answer, isCompiling && !current.isDone);
  showPinned(pinned, pinned ? differences(groups, start, pinned.values, values) : []);
  if (answer) {
    showAnswer(start, answer, other.answer);
    controls.complain(answer.messages ?? {});
  }
  renderCharts(current.replies, other);
}

/** A chart whose reply is yet to come keeps its last drawing, faded. */
function renderCharts(replies, other) {
  const { answer } = replies;
  const units = unitsOf(current.values);
  const rates = { write: (x) => (x ? units.rate(x) : "0"), name: units.rate, step: 0 };
  const workers = { write: String, name: (x) => `${x} worker${x === 1 ? "" : "s"}`, step: 1 };
  const draw = {
    tail: (chart) => drawTail(chart, answer, other.answer, units),
    rate: (chart) => drawCurve(chart, replies.rate, other.rate, answer, units, rates),
    servers: (chart) => drawCurve(chart, replies.servers, other.servers, answer, units, workers),
    timeline: (chart) => drawTimeline(chart, replies.timeline, answer, units),
  };
  for (const [name, chart] of Object.entries(charts)) {
    const reply = answer?.verdict && (name === "tail" ? answer : replies[name]);
    chart.figure.classList.toggle("stale", !reply);
    if (reply?.failure && !reply.points && !reply.verdict) chart.blank(reply.failure);
    else if (reply) draw[name](chart);
  }
}

function openAddress() {
  const opened = readAddress(start);
  pin(opened.pinned && new Enquiry(opened.pinned, onReply));
  change(opened.values);
}

async function watchCompiling() {
  isCompiling = !current.isDone && Boolean((await ask("status")).compiling);
  showStatus(current.replies.answer, isCompiling && !current.isDone);
  setTimeout(watchCompiling, POLL_MS);
}

async function download() {
  const { name, text, failure } = await ask("scenario", values);
  if (!text) return say(byId("reproduce-note"), failure ?? "Mend the setting first.");
  const link = Object.assign(document.createElement("a"), { download: name });
  link.href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

async function copy(button) {
  const listing = byId(button.dataset.copies);
  try {
    await navigator.clipboard.writeText(listing.textContent);
    say(button, "Copied");
    setTimeout(() => say(button, "Copy"), 1500);
  } catch {
    getSelection().selectAllChildren(listing);
  }
}

function holdHeight(event) {
  const answer = byId("answer");
  answer.style.setProperty("--held", `${answer.offsetHeight}px`);
  answer.classList.toggle("held", event.type === "pointerdown" && event.target.type === "range");
}

function repin(enquiry) {
  pin(enquiry);
  writeAddress(values, pinned?.values);
  byId("pin").focus();
  render();
}

const actions = {
  pin: () => repin(current),
  unpin: () => repin(null),
  restore: () => change(pinned.values),
  reset: () => change(start.values),
  download,
};
for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
for (const button of document.querySelectorAll("[data-copies]")) button.addEventListener("click", () => copy(button));
for (const type of ["pointerdown", "pointerup", "pointercancel"]) addEventListener(type, holdHeight);
addEventListener("hashchange", openAddress);
addEventListener("resize", render);

say(byId("origin"), ORIGINS[start.origin]);
byId("fit").hidden = !start.notes.length;
list(byId("fit").querySelector("ul"), start.notes);
openAddress();
setTimeout(watchCompiling, POLL_MS);
