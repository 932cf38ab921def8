// Why a mail scored as it did: the lines that add up to its score, and its words with their weights in colour.

import { get } from "./api.js";
import { element, signed } from "./dom.js";
import { outcomeOf } from "./wording.js";

const FAINTEST = 0.12; // of the strongest piece; weaker ones are not highlighted

export function explanationOf({ explanation: { lines, headers, content }, points }) {
  const strongest = [...headers, ...content].reduce((most, piece) => Math.max(most, Math.abs(piece.log_odds)), 1e-9);
  const words = (className, pieces) => element("div", className, ...pieces.map((each) => highlighted(each, strongest)));
  const keys = ["spam", "ham"].map((side) => element("span", "", element("i", side), `for ${side}`));
  const fields = headers.slice(lines.filter(({ kind }) => kind === "signal").length); // the signals lead them
  return [
    element("h3", "", "What adds up to the score"),
    region("sum", "What adds up to the score", ...sumOf(lines, points)),
    element("div", "row spread", element("h3", "", "What the filter read"), element("span", "key", ...keys)),
    region("reading", "What the filter read", words("content", content), words("headers", fields)),
  ];
}

// For a mail that the service has: a kept one, or one in the ledger.
export async function showExplanation(place, route) {
  place.replaceChildren(element("p", "quiet", "Reading…"));
  try {
    const result = await get(route);
    const today = `Today it is ${result.verdict}, and ${outcomeOf(result)}.`;
    place.replaceChildren(element("p", "", today), ...explanationOf(result));
  } catch (error) {
    place.replaceChildren(element("p", "notice", error.message));
  }
}

export function addend(number, digits, ...text) {
  const side = number > 0 ? "spam" : number < 0 ? "ham" : "";
  return element("div", "", element("b", side, signed(number, digits)), element("span", "", ...text));
}

export const total = (number, text) => element("div", "total", element("b", "", number), element("span", "", text));
export const signal = (name, meaning) => [element("code", "", name), ` ${meaning}`];

// Rounding the running total keeps the column adding up.
function sumOf(lines, points) {
  let exact = 0;
  let shown = 0;
  const isSignal = ({ kind }) => kind === "signal";
  const rows = [...lines.filter(isSignal), ...lines.filter((line) => !isSignal(line))].map(({ kind, text, log_odds: logOdds }) => {
    const step = Math.round((exact += logOdds) * 100) - shown;
    shown += step;
    if (kind === "signal") return addend(step / 100, 2, ...signal(...text.match(/^<(.*?)> ?(.*)$/s).slice(1)));
    return addend(step / 100, 2, { text: `“${text}”`, words: `words: ${text}` }[kind] ?? text);
  });
  return [...rows, total(signed(shown / 100), `in log-odds; X-Spam-Score is ${points.toFixed(1)}`)];
}

function region(className, label, ...children) {
  return Object.assign(element("div", className, ...children), { tabIndex: 0, role: "region", ariaLabel: label });
}

function highlighted({ text, log_odds: logOdds }, strongest) {
  const strength = Math.abs(logOdds) / strongest;
  if (strength < FAINTEST || !text.trim()) return text;
  const [, before, words, after] = text.match(/^(\s*)(.*\S)(\s*)$/s);
  const side = logOdds > 0 ? "spam" : "ham";
  const mark = element("mark", side, words);
  mark.title = `${signed(logOdds)} log-odds, for ${side}`;
  mark.style.setProperty("--strength", strength);
  return element("span", "", before, mark, after);
}
