// The page's words for what the service answers.

export const ACTIONS = {
  accept: "delivered",
  tag: "tagged",
  quarantine: "quarantined",
  reject: "refused",
  tempfail: "deferred",
  discard: "trapped",
  recall: "recalled into Junk",
  restore: "put back from Junk",
};

export const OUTCOMES = {
  added: "Learned.",
  moved: "Learned, in place of its earlier label.",
  relearned: "Learned again.",
  known: "It already had that label.",
  forgotten: "Forgotten.",
  unknown: "It had not been learned.",
  queued: "Handed to the engine.",
};

export function outcomeOf({ action, would, rule }) {
  const withheld = would ? `; without the ${action === "accept" ? "trial" : "dry run"}, ${ACTIONS[would]}` : "";
  return `would be ${ACTIONS[action]}${withheld}${rule ? ` (${rule})` : ""}`;
}
