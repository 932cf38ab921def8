// What can be done with a refused or quarantined mail: explain it, release it, and learn it.

import { post } from "./api.js";
import { button, element } from "./dom.js";
import { showExplanation } from "./explanation.js";
import { showStatus } from "./status.js";
import { OUTCOMES } from "./wording.js";

export function keptControls({ action, kept, copy_state: state, queue_id: queueId, origin }) {
  if (origin !== "milter" || !["reject", "quarantine"].includes(action) || !(kept || queueId)) return [];
  const hasCopy = state === "kept" || state === "released";
  if (!hasCopy && action === "reject") {
    return [element("p", "quiet", kept ? "Its copy is no longer kept." : "No copy was kept.")];
  }
  const route = `kept/${encodeURIComponent(hasCopy ? kept : `${queueId}.held`)}`;
  const said = Object.assign(element("span", "said", state === "released" ? "Released." : ""), { role: "status" });
  const explanation = element("div", "explanation");
  const act = (step, describe) => async () => {
    if (said.ariaBusy === "true") return;
    Object.assign(said, { ariaBusy: "true", textContent: "Working…" });
    const textContent = await post(`${route}/${step}`).then(describe, (error) => error.message);
    Object.assign(said, { ariaBusy: "false", textContent });
    showStatus();
  };
  const learned = ({ outcome }) => OUTCOMES[outcome];
  const buttons = [
    button("Explain", () => showExplanation(explanation, route)),
    button("Release", act("release", released)),
    button("Mark as ham", act("learn/ham", learned)),
    button("Mark as spam", act("learn/spam", learned)),
  ];
  return [element("div", "row", ...buttons, said), explanation];
}

function released({ recipients, refused, remark }) {
  return [
    ...(recipients.length ? [`Released to ${recipients.join(", ")}.`] : []),
    ...Object.entries(refused).map(([recipient, reply]) => `The mail server refused ${recipient}: ${reply}.`),
    remark,
  ].join(" ");
}
