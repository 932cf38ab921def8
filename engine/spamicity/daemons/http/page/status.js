// The top of the page: whether mail is being filtered well. Also the site's hosts.

import { get, latestOnly } from "./api.js";
import { byId, count, element, moment, points, sentence, table, withCommands } from "./dom.js";

const HEADLINES = {
  ok: "Mail is being filtered",
  warning: "Mail is being filtered, but something needs attention",
  critical: "Something is wrong, and needs attention now",
  unknown: "It is not known whether mail is being filtered",
};

const ask = latestOnly(() => get("status"));
export let status = null;

export async function showStatus() {
  try {
    status = await ask();
  } catch (error) {
    showHealth("unknown", [element("p", "", error.status === 401 ? "Enter the token." : error.message)], "");
    return;
  }
  showHealth(status.health.status, status.health.findings.map(findingOf), factsOf(status));
  byId("trial-notice").textContent = status.observing ? `This is a trial: ${status.observing} is only observed.` : "";
  byId("trial").hidden = !status.observing;
  showHosts(status.hosts);
}

function showHealth(level, findings, facts) {
  byId("health").className = `card ${level}`;
  if (byId("headline").textContent !== HEADLINES[level]) byId("headline").textContent = HEADLINES[level];
  byId("findings").replaceChildren(...findings);
  byId("facts").textContent = facts;
}

function findingOf({ level, text, effect, fix }) {
  const what = element("p", "", element("b", "", ...withCommands(sentence(text))), " ", sentence(effect));
  return element("div", `finding ${level}`, what, element("p", "quiet", ...withCommands(`What to do: ${fix}.`)));
}

function factsOf({ model, created, learned, threshold_points: { tag } }) {
  return [
    tag === null ? "No mail is spam for its points" : `Spam from ${points(tag)} points`,
    created ? `model ${model}, trained ${moment(created)}` : "untrained",
    ...(learned ? [`${count(learned.ham)} good, ${count(learned.spam)} spam learned`] : []),
  ].join(" · ");
}

function showHosts(hosts) {
  byId("hosts").hidden = !hosts.length;
  byId("hosts-count").textContent = count(hosts.length);
  const rows = hosts.map((host) => [
    host.name + (host.this_host ? " (this one)" : ""),
    stateOf(host),
    host.last_contact ? moment(host.last_contact) : "never",
    host.model,
    count(host.backlog),
  ]);
  byId("host-rows").replaceChildren(table(["Host", "State", "Last heard from", "Model", "Waiting to be shared"], rows));
}

function stateOf({ is_silent: isSilent, mail_fault: fault, differing_settings: differing }) {
  if (isSilent || fault) return element("b", "failed", isSilent ? "not in contact" : fault);
  return differing.length ? `its settings differ: ${differing.join(", ")}` : "in contact";
}
