// Builds the form, and keeps it in step with the setting.

import { html, say } from "./dom.js";
import { GIVEN } from "./fields.js";
import { amount, spaced, unitIn, unitsOf } from "./quantities.js";

class Control {
  constructor(field, start, move) {
    Object.assign(this, { field, start, move: (value) => move(field.name, value) });
    const id = `${field.name}-value`;
    this.asGiven = start.origin === "measured" ? "as measured" : "as given";
    this.mayBeGiven = start.values[field.name] === GIVEN;
    this.input = field.options ? this.menu() : field.isSwitch ? this.tickBox() : this.textBox();
    this.input.id = id;
    this.input.setAttribute("aria-describedby", `${field.name}-message ${field.name}-help`);
    this.slider = field.stops && this.makeSlider();
    this.tag = this.mayBeGiven && !field.options && this.makeTag();
    this.help = html("p", { class: "help", id: `${field.name}-help` });
    this.message = html("p", { class: "message", id: `${field.name}-message` });
    const label = html("span", {}, html("label", { for: id }, field.label), this.tag);
    this.element = html("div", { class: "control" }, label, this.input, this.slider, this.help, this.message);
  }

  menu() {
    const options = [...(this.mayBeGiven ? [[GIVEN, this.asGiven]] : []), ...this.field.options];
    const menu = html("select", {}, ...options.map(([value, text]) => html("option", { value }, text)));
    menu.addEventListener("change", () => this.move(menu.value));
    return menu;
  }

  tickBox() {
    const box = html("input", { type: "checkbox" });
    box.addEventListener("change", () => this.move(String(box.checked)));
    return box;
  }

  textBox() {
    const box = html("input", { type: "text", spellcheck: "false", autocapitalize: "off" });
    box.addEventListener("change", () => this.move(this.withUnit(box.value.trim())));
    return box;
  }

  /** A bare number keeps the unit that the box showed. A share such as 1e-6 is left as it is. */
  withUnit(text) {
    const { unit } = this.field;
    if (!unit || unitIn(text) !== "") return text;
    if (unit === "%") return /e/i.test(text) || unitIn(this.text) !== "%" ? text : `${text}%`;
    return this.units.hasUnits ? text + (this.lastUnit ?? unit) : text;
  }

  makeSlider() {
    const slider = html("input", { type: "range", id: `${this.field.name}-slider`, "aria-label": `${this.field.label}, slider` });
    slider.addEventListener("input", () => {
      const stop = this.stops[slider.value];
      // A press moves the thumb before the focus, and the move would wipe what is typed in a box.
      slider.focus({ preventScroll: true });
      this.move(stop);
    });
    return slider;
  }

  makeTag() {
    const tag = html("button", { type: "button", class: "tag" });
    tag.addEventListener("click", () => {
      this.input.focus();
      this.move(GIVEN);
    });
    return tag;
  }

  show(values) {
    const { field, input, start } = this;
    const value = values[field.name];
    this.units = unitsOf(values);
    this.text = value === GIVEN ? (start.stand_ins[field.name] ?? value) : value;
    this.element.hidden = field.when ? !field.when(values, start) : false;
    say(this.help, field.help?.(values) || "");
    if (field.isSwitch) input.checked = value === "true";
    else input.value = field.options ? value : spaced(this.text);
    if (this.slider) this.placeSlider();
    if (this.tag) {
      this.tag.disabled = value === GIVEN;
      say(this.tag, value === GIVEN ? this.asGiven : "undo");
      this.tag.title = value === GIVEN ? "" : `${field.label}: back to ${this.asGiven}`;
    }
  }

  /** The stops stay put while the value is among them, so that the thumb does not jump. */
  placeSlider() {
    const now = amount(this.text);
    const isUsable = now > 1e-12 && now < 1e12;
    const covers = this.stops && now >= amount(this.stops[0]) && now <= amount(this.stops.at(-1));
    if (!this.stops || (isUsable && !covers)) this.stops = this.field.stops(isUsable ? now : 1, this.units);
    this.slider.max = this.stops.length - 1;
    const distances = this.stops.map(amount).map((stop) => (stop === now ? 0 : Math.abs(stop - now)));
    if (!Number.isNaN(now)) this.slider.value = distances.indexOf(Math.min(...distances));
    this.slider.setAttribute("aria-valuetext", spaced(this.text));
  }

  /** The server's word on the value: `message` is missing if the value is good. */
  complain(message) {
    say(this.message, message ?? "");
    this.input.setAttribute("aria-invalid", String(Boolean(message)));
    if (!message) {
      this.lastUnit = unitIn(this.text) || this.lastUnit;
      return;
    }
    this.element.hidden = false;
    this.element.closest("details")?.setAttribute("open", "");
  }
}

export function buildControls(form, groups, start, move) {
  const controls = [];
  for (const { title, fields, isFolded } of groups) {
    const own = fields.map((field) => new Control(field, start, move));
    const legend = html("legend", isFolded ? { class: "unseen" } : {}, title);
    const set = html("fieldset", {}, legend, ...own.map((control) => control.element));
    form.append(isFolded ? html("details", {}, html("summary", {}, title), set) : set);
    controls.push(...own);
  }
  form.addEventListener("submit", (event) => event.preventDefault());
  return {
    show: (values) => controls.forEach((control) => control.show(values)),
    complain: (messages) => controls.forEach((control) => control.complain(messages[control.field.name])),
  };
}

/** How `values` differs from `others`, in the words of the form. */
export function differences(groups, start, values, others) {
  const fields = groups.flatMap((group) => group.fields);
  return fields
    .filter(({ name, when }) => values[name] !== others[name] && (when?.(values, start) ?? true))
    .map(({ name, label, options, isSwitch }) => {
      const value = values[name];
      const words = isSwitch ? { true: "on", false: "off" } : Object.fromEntries(options ?? []);
      const text = value === GIVEN ? "as at the start" : Object.hasOwn(words, value) ? words[value] : spaced(value);
      return `${label.toLowerCase()} ${text}`;
    });
}
