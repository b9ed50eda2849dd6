// Making elements. Strings always become text, never markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.filter(Boolean));
  return element;
}

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Leaves unchanged text alone, so that a selection in it survives. */
export function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Likewise for elements. */
export function fill(element, children) {
  const old = [...element.children];
  if (old.length !== children.length) return element.replaceChildren(...children);
  old.forEach((each, n) => each.isEqualNode(children[n]) || each.replaceWith(children[n]));
}

export const list = (element, texts) => fill(element, texts.map((text) => html("li", {}, text)));
