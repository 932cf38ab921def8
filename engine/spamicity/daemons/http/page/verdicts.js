// The mails that a search finds in the log, each with what can be done about it.

import { get, latestOnly } from "./api.js";
import { deliveredControls } from "./delivered.js";
import { badge, byId, count, element, fact, moment, points, quoted, sentence } from "./dom.js";
import { addend, signal, total } from "./explanation.js";
import { isWithheld, keptControls } from "./kept.js";
import { senderControls } from "./lists.js";
import { filters } from "./search.js";
import { status } from "./status.js";
import { ACTIONS, LABELS } from "./wording.js";

const PAGE = 15;
const RELEASES = { released: "released", partly: "released to some", unknown: "maybe released" };
const ORIGINS = { milter: "the mail server", http: "a check through the API", spamd: "spamd", recall: "a recall" };

const ask = latestOnly(async (wanted) => {
  const found = await get("log", wanted);
  const partly = withPartsOfAddresses(wanted);
  if (found.length || wanted.before_id || !partly) return { found, wanted };
  return { found: await get("log", partly), wanted: partly, isPartly: true };
});
let shown = {}; // the filters of the rows, and where the next page starts

export async function showVerdicts({ older = false } = {}) {
  const { found, wanted, isPartly } = await ask(older ? shown : { ...filters(), limit: PAGE + 1 });
  const entries = found.slice(0, PAGE);
  const rows = entries.map((entry) => rowOf(entry, found.ownHost));
  byId("site-notice").textContent = found.notice ? sentence(found.notice) : "";
  if (!older) byId("entries").replaceChildren();
  byId("entries").append(...rows);
  shown = { ...wanted, before_id: entries.at(-1)?.id };
  byId("older").hidden = found.length <= PAGE;
  if (older) {
    rows[0]?.firstChild.focus();
    return;
  }
  const nothing = Object.values(filters()).some(Boolean) ? "No mail matches." : "The log has no mail yet.";
  const inexact = isPartly ? "No mail has exactly that address. These have it as a part of theirs." : "";
  byId("log-notice").textContent = rows.length ? inexact : nothing;
}

// Whether a refresh would take away something that the user is looking at.
export function isBeingRead() {
  const entries = byId("entries");
  return entries.children.length > PAGE || Boolean(entries.querySelector("[open], :focus"));
}

// The service takes nn@example.net for a whole address, but it may be the end of ann@example.net.
function withPartsOfAddresses(wanted) {
  const whole = ["sender", "recipient"].filter((name) => /^[^*<]+@[^*]+\.[^*]+$/.test(wanted[name] ?? ""));
  return whole.length && { ...wanted, ...Object.fromEntries(whole.map((name) => [name, `*${wanted[name]}*`])) };
}

function rowOf(entry, ownHost) {
  const others = entry.recipient_count > 1 ? ` +${entry.recipient_count - 1}` : "";
  const action = element("span", `action ${entry.action}`);
  const showAction = (state) =>
    (action.textContent =
      RELEASES[state] ?? (entry.would ? `would be ${ACTIONS[entry.would]}` : ACTIONS[entry.action]));
  showAction(entry.copy_state);
  const summary = element(
    "summary",
    "",
    badge(entry.verdict),
    element("span", "score", entry.points === null ? "" : points(entry.points)),
    action,
    element("span", "sender", entry.sender || (entry.origin === "milter" ? "<> (a bounce)" : ORIGINS[entry.origin])),
    element("span", "recipient", entry.recipients.length ? `to ${entry.recipients[0]}${others}` : ""),
    element("span", "subject quiet", entry.subject || entry.rule || entry.evidence.join(" … ")),
    ...(ownHost ? [element("span", "host quiet", entry.host)] : []),
    element("time", "quiet", moment(entry.time)),
  );
  const name = entry.subject ? quoted(entry.subject) : `the mail ${entry.queue_id}`;
  const mail = { ...entry, name, onHost: (id) => encodeURIComponent(ownHost ? `${entry.host}:${id}` : id) };
  const controls = isWithheld(entry) ? keptControls(mail, showAction) : deliveredControls(mail);
  const opened = element(
    "div",
    "opened",
    ...controls,
    ...senderControls(entry),
    element("dl", "", ...detailsOf(entry, ownHost)),
  );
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
    Outcome: ACTIONS[entry.action] + (entry.would ? `; without the ${sparedBy}, ${ACTIONS[entry.would]}` : ""),
    Reason: entry.rule,
    "Other filter": LABELS[entry.other_verdict],
    Points: entry.tally.length && tallyOf(entry),
    "Telling words": entry.evidence.map((passage) => `“${passage}”`).join("\n"),
    Host: ownHost && entry.host,
    "Queue id": entry.queue_id,
    "Message-ID": entry.message_id,
    Came: `through ${ORIGINS[entry.origin]}${entry.client && `, from ${entry.client}`}; ${count(entry.size)} bytes`,
  };
  return Object.entries(details).flatMap(([name, value]) => (value ? [fact(name, value)] : []));
}

function tallyOf(entry) {
  const rows = entry.tally.map((line) => addend(line.points, ...signal(line.name, line.meaning)));
  return element("div", "tally", ...rows, total(entry.points, thresholdOf(entry)));
}

// That of the time and the recipient, unless something other than the score has set the points.
function thresholdOf({ verdict, points: shownPoints, log_odds: logOdds, threshold }) {
  const followsScore = Math.abs(shownPoints) < 999 && (verdict === "spam") === logOdds >= threshold;
  return followsScore ? Math.ceil((shownPoints + threshold - logOdds) * 10 - 1e-6) / 10 : status?.threshold_points.tag;
}
