// Writing times, rates and shares, and reading them well enough to place a slider.

const TIME_UNITS = [["h", 3600], ["min", 60], ["s", 1], ["ms", 1e-3], ["µs", 1e-6], ["ns", 1e-9]];
const SIZES = { ...Object.fromEntries(TIME_UNITS), us: 1e-6, "%": 0.01, khz: 1e3, "/min": 1 / 60, "/h": 1 / 3600 };
const QUANTITY = /^([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*)$/i;

export const rounded = (value, digits = 3) => String(Number(value.toPrecision(digits)));

export function share(value) {
  if (value > 0 && value < 1e-5) return value.toExponential(1).replace(".0", "");
  return `${rounded(100 * value)} %`;
}

/** Writers for a pool whose times are seconds, or else bare numbers. */
export function unitsOf(values) {
  const hasUnits = values.units !== "none";
  return {
    hasUnits,
    time(value) {
      if (!hasUnits || value === 0) return rounded(value);
      const fits = ([, size]) => value >= size * (size > 1 ? 2 : 0.9995);
      const [name, size] = TIME_UNITS.find(fits) ?? TIME_UNITS.at(-1);
      return `${rounded(value / size)} ${name}`;
    },
    rate: (value) => rounded(value) + (hasUnits ? " fps" : ""),
  };
}

export const unitIn = (text) => QUANTITY.exec(text.trim())?.[2];

/** NaN if it is no quantity. The server has the last word on what a value means. */
export function amount(text) {
  if (/^(unlimited|inf)$/i.test(text.trim())) return Infinity;
  const [, digits, unit = ""] = QUANTITY.exec(text.trim()) ?? [];
  return Number(digits) * (SIZES[unit.toLowerCase()] ?? 1);
}

export const spaced = (text) => text.replace(QUANTITY, "$1 $2").trim();
