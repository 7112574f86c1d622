// Typed values, and the AUTOBOGUS file. Each suspect comes with its lines as the first run wrote them.

const FLAGS = { delete: "F", keep: "T", replace: "B" };
const FLAG_WORD = 11; // counted from 0

/** A typed value as {value}, or {problem} with what is wrong with it. */
function parseValue(text, input) {
  const typed = text.trim().replace("−", "-");
  const range = `${input.low} to ${input.high} ${input.unit}`.replace(" °", input.unit === "°" ? "°" : " °");
  if (typed.includes(",")) return { problem: `Write the ${input.title} with a decimal point, and no comma.` };
  if (!/^[+-]?(\d+\.?\d*|\.\d+)$/.test(typed)) return { problem: `The ${input.title} must be a number from ${range}.` };
  const value = Number(Number(typed).toFixed(4));
  return isPossible(value, input) ? { value } : { problem: `The ${input.title} must be from ${range}.` };
}

function isPossible(value, input) {
  return typeof value === "number" && value >= input.low && value <= input.high;
}

/** A line with the choice's flag and values. Without its point, Fortran would read 1012 as 101.2. */
function changedLine(line, choice, inputs) {
  const words = line.match(/\s*\S+/g);
  words[FLAG_WORD] = words[FLAG_WORD].replace(/\w/, FLAGS[choice.action]);
  if (choice.action === "replace") {
    inputs.forEach((input, at) => {
      const value = choice.values[at];
      words[input.word] = " " + (Number.isInteger(value) ? value.toFixed(1) : String(value)).padStart(7);
    });
  }
  return words.join("");
}

/** The file, in the first run's order. A suspect with no choice stays flagged F, and is deleted. */
function autobogusFile(suspects, choices, inputsOf) {
  const lines = suspects.flatMap((suspect, index) => {
    const choice = choices.get(index);
    return suspect.lines.map(([period, row, line]) => ({
      period,
      row,
      text: choice ? changedLine(line, choice, inputsOf(suspect)) : line,
    }));
  });
  lines.sort((one, other) => one.period - other.period || one.row - other.row);
  return lines.map((line) => line.text + "\n").join("");
}
