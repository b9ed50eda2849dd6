// The address holds the setting, and the pinned one with each name prefixed.

const PIN = "pin.";
// Browsers limit how often the address may change.
const PAUSE_MS = 150;
let timer;

export function readAddress(start) {
  const written = new URLSearchParams(location.hash.slice(1));
  const valuesWith = (prefix) =>
    Object.fromEntries(Object.entries(start.values).map(([name, own]) => [name, written.get(prefix + name) ?? own]));
  const isPinned = [...written.keys()].some((name) => name.startsWith(PIN));
  return { values: valuesWith(""), pinned: isPinned ? valuesWith(PIN) : null };
}

export function writeAddress(values, pinned) {
  const prefixed = Object.entries(pinned ?? {}).map(([name, value]) => [PIN + name, value]);
  const written = new URLSearchParams([...Object.entries(values), ...prefixed]);
  clearTimeout(timer);
  timer = setTimeout(() => history.replaceState(null, "", `#${written}`), PAUSE_MS);
}
