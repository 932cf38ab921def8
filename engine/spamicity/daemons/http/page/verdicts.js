// The searchable list of recent verdicts.

import { get, latestOnly } from "./api.js";
import { badge, byId, count, element, fact, moment, signed } from "./dom.js";

const PAGE = 20;

const ask = latestOnly((filters) => get("log", filters));
let oldestId = null;

export async function showVerdicts({ older = false } = {}) {
  const filters = { text: byId("search").value.trim(), verdict: byId("only").value };
  const found = await ask({ ...filters, limit: PAGE + 1, before_id: older && oldestId });
  const entries = found.slice(0, PAGE);
  const rows = entries.map(rowOf);
  if (!older) byId("entries").replaceChildren();
  byId("entries").append(...rows);
  if (older) rows[0]?.firstChild.focus();
  oldestId = entries.at(-1)?.id;
  byId("older").hidden = found.length <= PAGE;
  const nothing = filters.text || filters.verdict ? "No verdict matches." : "No mail has been scored yet.";
  byId("log-notice").textContent = byId("entries").children.length ? "" : nothing;
}

// Whether a refresh would take away something that the user is looking at.
export function isBeingRead() {
  const entries = byId("entries");
  return entries.children.length > PAGE || Boolean(entries.querySelector("[open], :focus"));
}

function rowOf(entry) {
  const summary = element(
    "summary",
    "",
    badge(entry.verdict),
    element("span", "score", entry.spamicity?.toFixed(4) ?? ""),
    element("span", "sender", entry.sender || (entry.origin === "milter" ? "<>" : `through ${entry.origin}`)),
    element("span", "evidence quiet", entry.rule || entry.evidence.join(" … ")),
    element("time", "quiet", moment(entry.time)),
  );
  return element("details", "entry", summary, element("dl", "", ...detailsOf(entry)));
}

function detailsOf(entry) {
  const details = {
    Action: entry.would ? `${entry.action}; a dry run withheld ${entry.would}` : entry.action,
    Rule: entry.rule,
    "Log-odds": entry.log_odds !== null && `${signed(entry.log_odds)}, tagged from ${signed(entry.threshold)}`,
    Evidence: entry.evidence.map((passage) => `“${passage}”`).join("\n"),
    "Queue id": entry.queue_id,
    "Message-ID": entry.message_id,
    From: entry.sender,
    To: entry.recipients.join("\n"),
    Client: entry.client,
    Model: entry.model,
    Handled: `${count(entry.size)} bytes in ${entry.milliseconds.toFixed(1)} ms, through ${entry.origin}`,
  };
  return Object.entries(details).flatMap(([name, value]) => (value ? [fact(name, value)] : []));
}
