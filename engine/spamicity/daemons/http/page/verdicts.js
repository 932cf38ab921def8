// The searchable list of recent verdicts.

import { get, latestOnly } from "./api.js";
import { badge, byId, count, element, fact, moment, signed } from "./dom.js";
import { addend, signal, total } from "./explanation.js";
import { keptControls } from "./kept.js";
import { ACTIONS } from "./wording.js";

const PAGE = 20;

const ask = latestOnly((filters) => get("log", filters));
let oldestId = null;

export async function showVerdicts({ older = false } = {}) {
  const filters = {
    text: byId("search").value.trim(),
    verdict: byId("only").value,
    action: byId("action").value,
    dry_run: byId("dry-run").checked,
  };
  const found = await ask({ ...filters, limit: PAGE + 1, before_id: older && oldestId });
  const entries = found.slice(0, PAGE);
  const rows = entries.map((entry) => rowOf(entry, found.ownHost));
  byId("site-notice").textContent = found.notice ? `${found.notice[0].toUpperCase()}${found.notice.slice(1)}.` : "";
  if (!older) byId("entries").replaceChildren();
  byId("entries").append(...rows);
  if (older) rows[0]?.firstChild.focus();
  oldestId = entries.at(-1)?.id;
  byId("older").hidden = found.length <= PAGE;
  const nothing = Object.values(filters).some(Boolean) ? "No verdict matches." : "No mail has been scored yet.";
  byId("log-notice").textContent = byId("entries").children.length ? "" : nothing;
}

// Whether a refresh would take away something that the user is looking at.
export function isBeingRead() {
  const entries = byId("entries");
  return entries.children.length > PAGE || Boolean(entries.querySelector("[open], :focus"));
}

function rowOf(entry, ownHost) {
  const others = entry.recipient_count > 1 ? ` +${entry.recipient_count - 1}` : "";
  const action = entry.would ? `would be ${ACTIONS[entry.would]}` : ACTIONS[entry.action];
  const summary = element(
    "summary",
    "",
    badge(entry.verdict),
    element("span", "score", entry.points?.toFixed(1).replace("-", "−") ?? ""),
    element("span", `action ${entry.action}`, entry.copy_state === "released" ? "released" : action),
    element("span", "sender", entry.sender || (entry.origin === "milter" ? "<>" : `through ${entry.origin}`)),
    element("span", "recipient", entry.recipients.length ? `to ${entry.recipients[0]}${others}` : ""),
    element("span", "subject quiet", entry.subject || entry.rule || entry.evidence.join(" … ")),
    ...(ownHost ? [element("span", "host quiet", entry.host)] : []),
    element("time", "quiet", moment(entry.time)),
  );
  const details = element("dl", "", ...detailsOf(entry, ownHost));
  const opened = element("div", "opened", details, ...keptControls(entry, ownHost));
  return element("details", "entry", summary, opened);
}

function detailsOf(entry, ownHost) {
  const sparedBy = entry.observed ? "trial" : "dry run";
  const details = {
    Subject: entry.subject,
    From: entry.header_from,
    Sender: entry.sender,
    Login: entry.login,
    To: entry.recipients.join("\n"),
    Action: ACTIONS[entry.action] + (entry.would ? `; without the ${sparedBy}, ${ACTIONS[entry.would]}` : ""),
    "Other filter": entry.other_verdict,
    Rule: entry.rule,
    Points: entry.tally.length && tallyOf(entry),
    Score: entry.log_odds !== null && scoreOf(entry),
    Evidence: entry.evidence.map((passage) => `“${passage}”`).join("\n"),
    Host: ownHost && entry.host,
    "Queue id": entry.queue_id,
    "Message-ID": entry.message_id,
    Client: entry.client,
    Model: entry.model,
    Handled: `${count(entry.size)} bytes in ${entry.milliseconds.toFixed(1)} ms, through ${entry.origin}`,
  };
  return Object.entries(details).flatMap(([name, value]) => (value ? [fact(name, value)] : []));
}

function tallyOf({ tally, points }) {
  const rows = tally.map((line) => addend(line.points, 1, ...signal(line.name, line.meaning)));
  return element("div", "tally", ...rows, total(points.toFixed(1), "as in X-Spam-Score"));
}

function scoreOf({ spamicity, log_odds: logOdds, threshold }) {
  return `spamicity ${spamicity.toFixed(4)}; log-odds ${signed(logOdds)}, tagged from ${signed(threshold)}`;
}
