// What can be done with a refused or quarantined mail: explain it, release it, and learn it.

import { post } from "./api.js";
import { button, element } from "./dom.js";
import { showExplanation } from "./explanation.js";
import { showStatus } from "./status.js";
import { OUTCOMES } from "./wording.js";

const STATES = { released: "Released.", unknown: "It is unknown whether its release reached the mail server." };
const OUTCOME_UNKNOWN = 502;

export function keptControls({ action, kept, copy_state: state, queue_id: queueId, origin, host }, ownHost) {
  if (origin !== "milter" || !["reject", "quarantine"].includes(action) || !(kept || queueId)) return [];
  const hasCopy = Boolean(kept) && state !== "gone"; // of another host's, the state may not be known
  if (!hasCopy && action === "reject") {
    return [element("p", "quiet", kept ? "Its copy is no longer kept." : "No copy was kept.")];
  }
  const name = hasCopy ? kept : `${queueId}.held`;
  const route = `kept/${encodeURIComponent(ownHost ? `${host}:${name}` : name)}`;
  const said = Object.assign(element("span", "said", STATES[state] ?? ""), { role: "status" });
  const warning = Object.assign(element("p", "notice"), { role: "alert" });
  const explanation = element("div", "explanation");
  const act = (step, describe) => async () => {
    if (said.ariaBusy === "true") return;
    Object.assign(said, { ariaBusy: "true", textContent: "Working…" });
    const textContent = await post(`${route}/${step}`).then(describe, failed);
    Object.assign(said, { ariaBusy: "false", textContent });
    showStatus();
  };
  const failed = (error) => {
    if (error.status === OUTCOME_UNKNOWN) again.hidden = false;
    return error.message;
  };
  const released = (answer) => {
    warning.textContent = answer.warning;
    again.hidden = true;
    return outcomeOf(answer);
  };
  const again = button("Send again", act("release?again=true", released));
  again.hidden = state !== "unknown";
  const learned = ({ outcome }) => OUTCOMES[outcome];
  const buttons = [
    button("Explain", () => showExplanation(explanation, route)),
    button("Release", act("release", released)),
    again,
    button("Mark as ham", act("learn/ham", learned)),
    button("Mark as spam", act("learn/spam", learned)),
  ];
  return [element("div", "row", ...buttons, said), warning, explanation];
}

function outcomeOf({ recipients, refused, remark }) {
  return [
    ...(recipients.length ? [`Released to ${recipients.join(", ")}.`] : []),
    ...Object.entries(refused).map(([recipient, reply]) => `The mail server refused ${recipient}: ${reply}.`),
    remark,
  ].join(" ");
}
