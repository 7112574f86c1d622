// How numbers are written. An unknown one is null.

const capital = (text) => text[0].toUpperCase() + text.slice(1);
const fixed = (value, decimals = 1) => (value === null ? "–" : value.toFixed(decimals).replace("-", "−"));
const signed = (value) => (value > 0 ? "+" : "") + fixed(value);

/** A value as people report it: one number, or a wind's direction and speed. */
function told(values) {
  if (values.length === 2 && values[1] === 0) return "calm";
  return values.length === 1 || values[0] === null ? fixed(values.at(-1)) : `${fixed(values[0], 0)}°/${fixed(values[1])}`;
}

/** A value less its first guess; for a wind, the length of the difference of the vectors. */
function departure(value, guess) {
  if (value.includes(null) || guess.includes(null)) return "–";
  if (value.length === 1) return signed(value[0] - guess[0]);
  const cos = Math.cos(((value[0] - guess[0]) * Math.PI) / 180);
  return fixed(Math.sqrt(Math.max(value[1] ** 2 + guess[1] ** 2 - 2 * value[1] * guess[1] * cos, 0)));
}
