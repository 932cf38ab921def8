// The page's words for what the service answers.

export const ACTIONS = {
  accept: "delivered",
  tag: "tagged as spam",
  quarantine: "held",
  reject: "refused",
  tempfail: "deferred",
  discard: "trapped",
  recall: "recalled into Junk",
  restore: "put back from Junk",
};

export const LABELS = { ham: "good", spam: "spam" };
export const LISTS = { allow: "Allowed", deny: "Blocked" };

export function outcomeOf({ action, would, rule }) {
  const withheld = would ? `; without the ${action === "accept" ? "trial" : "dry run"}, ${ACTIONS[would]}` : "";
  return `would be ${ACTIONS[action]}${withheld}${rule ? ` (${rule})` : ""}`;
}
