// Why a mail scored as it did: the rows that add up to its points, and its words with their weights in colour.

import { get } from "./api.js";
import { element, points, signed } from "./dom.js";
import { LABELS, outcomeOf } from "./wording.js";

const FAINTEST = 0.12; // of the strongest piece; weaker ones are not highlighted
const ROWS = {
  signal: (text) => signal(...text.match(/^<(.*?)> ?(.*)$/s).slice(1)),
  text: (text) => [`“${text}”`],
  words: (text) => [`the words ${text}`],
  field: (text) => [text.startsWith("signals: ") ? "the mail’s form" : text],
  rule: (text) => [
    text === "gtube"
      ? "the GTUBE test string, which always makes a mail spam"
      : `decided by ${text || "the site’s settings"}`,
  ],
};

export function explanationOf({
  explanation: {
    points: { rows, total: sum, thresholds },
    headers,
    content,
  },
}) {
  const strongest = [...headers, ...content].reduce((most, piece) => Math.max(most, Math.abs(piece.log_odds)), 1e-9);
  const words = (className, pieces) => element("div", className, ...pieces.map((each) => highlighted(each, strongest)));
  const keys = ["spam", "ham"].map((side) => element("span", "", element("i", side), `suggests ${LABELS[side]}`));
  const fields = headers.slice(rows.filter(({ kind }) => kind === "signal").length); // the signals lead them
  const addends = rows.map(({ kind, text, points: added }) => addend(added, ...(ROWS[kind]?.(text) ?? [text])));
  return [
    element("h3", "", "Where the points come from"),
    region("sum", "Where the points come from", ...addends, total(sum, thresholds.tag)),
    element("div", "row spread", element("h3", "", "What the filter read"), element("span", "key", ...keys)),
    region("reading", "What the filter read", words("content", content), words("headers", fields)),
    element("p", "quiet", "Of a long mail, the filter reads only a part."),
  ];
}

// For a mail that the service has: a kept one, or one in the ledger.
export async function showExplanation(place, route) {
  place.replaceChildren(element("p", "quiet", "Reading…"));
  try {
    const result = await get(route);
    const today = `If it came now, it ${outcomeOf(result)}.`;
    place.replaceChildren(element("p", "", today), ...explanationOf(result));
  } catch (error) {
    place.replaceChildren(element("p", "notice", error.message));
  }
}

export function addend(number, ...text) {
  const side = number > 0 ? "spam" : number < 0 ? "ham" : "";
  return element("div", "", element("b", side, signed(number)), element("span", "", ...text));
}

export function total(number, threshold) {
  const text = `points in all${typeof threshold === "number" ? `; mail is spam from ${points(threshold)}` : ""}`;
  return element("div", "total", element("b", "", points(number)), element("span", "", text));
}

export const signal = (name, meaning) => [meaning, " ", element("code", "quiet", name)];

function region(className, label, ...children) {
  return Object.assign(element("div", className, ...children), { tabIndex: 0, role: "region", ariaLabel: label });
}

function highlighted({ text, log_odds: added }, strongest) {
  const strength = Math.abs(added) / strongest;
  if (strength < FAINTEST || !text.trim()) return text;
  const [, before, words, after] = text.match(/^(\s*)(.*\S)(\s*)$/s);
  const mark = element("mark", added > 0 ? "spam" : "ham", words);
  mark.title = `${added > 0 ? "+" : "−"}${Math.abs(added).toFixed(2)} points`;
  mark.style.setProperty("--strength", strength);
  return element("span", "", before, mark, after);
}
