// The answer in words and figures, and how to reproduce it.

import { byId, fill, html, list, say } from "./dom.js";

const VERDICTS = {
  meets: "✓ Meets the target",
  misses: "✕ Misses the target",
  unsure: "? Cannot tell",
  overloaded: "✕ Overloaded",
  bad: "✕ Check a value",
  failed: "No answer",
};
const FIGURES = {
  mean: "Average lag",
  late: "Over the deadline",
  fresh: "Fresh results",
  dropped: "Frames dropped",
  latency: "Frame to result",
};
const COMPILING = "Compiling for this machine. That can take half a minute, and only happens once.";

const AWAITED = { text: "…", band: "on its way" };

const isAwaited = (answer, name) => answer.figures && !answer.is_final && !answer.failure && name !== "latency";
const verdictOf = (answer) => answer.verdict ?? (answer.messages ? "bad" : "failed");
const sentenceOf = (answer) =>
  answer.sentence ?? answer.failure ?? "A value cannot be used: see the message beside it.";

function tile(name, figure, pinned) {
  const was = pinned && `pinned: ${pinned.band === "exact" ? pinned.text : pinned.band}`;
  return html(
    "div",
    { "data-figure": name },
    html("dt", {}, FIGURES[name]),
    html("dd", { class: "value" }, figure.text),
    html("dd", { class: "band" }, figure.band),
    was && html("dd", { class: "was" }, was),
  );
}

function glance(answer) {
  const { mean, late } = answer.figures ?? {};
  const verdict = VERDICTS[verdictOf(answer)];
  if (!mean) return verdict;
  const shown = answer.updates ? "band" : "text";
  return `${verdict[0]} Average lag ${mean[shown]}\nOver the deadline ${late[shown]}`;
}

export function showAnswer(start, answer, pinned) {
  const verdict = verdictOf(answer);
  const names = Object.keys(FIGURES).filter((name) => answer.figures?.[name] || isAwaited(answer, name));
  document.body.dataset.verdict = verdict;
  say(byId("verdict"), VERDICTS[verdict]);
  say(byId("sentence"), sentenceOf(answer).replace(/(\d) (%|(?:[mµn]?s|fps)\b)/g, "$1\u00a0$2"));
  say(byId("hint"), answer.hint ?? "");
  say(byId("glance"), glance(answer));
  fill(byId("figures"), names.map((name) => tile(name, answer.figures[name] ?? AWAITED, pinned?.figures?.[name])));
  list(byId("notes"), answer.notes ?? []);
  // Until the last round, a run is expected to be too short.
  const isSettled = answer.is_final || answer.failure || answer.messages;
  list(byId("warnings"), [...start.warnings, ...((isSettled && answer.warnings) || [])]);
  if (isSettled) say(byId("spoken"), `${VERDICTS[verdict].replace(/^\W+/, "")}. ${sentenceOf(answer)}`);
  showReproduction(answer);
}

/** Each word is an element, so that no line breaks at the hyphens of a flag. */
function showCommand(command) {
  if (byId("command").textContent === command) return;
  byId("command").replaceChildren(...command.split(/( )/).map((word) => (word === " " ? word : html("span", {}, word))));
}

function showReproduction(answer) {
  const notes = [
    "The address of this page holds the setting.",
    answer.command && answer.needs_file && "The command and the Python read pool.toml: download it first.",
    answer.command && !answer.is_final && "They give the figures that the page is sharpening towards.",
  ];
  say(byId("reproduce-note"), notes.filter(Boolean).join(" "));
  showCommand(answer.command ?? "");
  say(byId("python"), answer.python ?? "");
  byId("listings").hidden = !answer.command;
  byId("download").disabled = byId("pin").disabled = !answer.verdict;
}

function methodOf(answer) {
  if (!answer) return "Working…";
  if (!answer.figures) return "";
  if (!answer.updates) return "Exact";
  const progress = answer.failure ? `. No sharper: ${answer.failure}` : answer.is_final ? "" : "; sharpening…";
  return `Estimated from ${answer.updates.toLocaleString("en")} frames, with 95 % ranges${progress}`;
}

export function showStatus(answer, isCompiling) {
  document.body.dataset.compiling = isCompiling;
  say(byId("status"), isCompiling ? COMPILING : methodOf(answer));
  if (isCompiling && !answer) {
    say(byId("spoken"), COMPILING);
    say(byId("glance"), "Compiling for this machine…");
  }
}

export function showPinned(pinned, changes) {
  byId("pinned").hidden = !pinned;
  say(byId("pin"), pinned ? "Pin this instead" : "Pin to compare");
  if (!pinned) return;
  const answer = pinned.replies.answer;
  const verdict = answer ? ` ${VERDICTS[verdictOf(answer)].replace(/^\W+/, "")}.` : "";
  const text = changes.length ? `Pinned: ${changes.join(", ")}.${verdict}` : "Pinned. Now change something.";
  say(byId("pinned-text"), text);
  byId("restore").hidden = !changes.length;
}
