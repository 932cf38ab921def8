// During a trial: this filter's verdicts beside those of the filter before it.

import { get, latestOnly } from "./api.js";
import { badge, button, byId, count, counted, element, moment, table, withCommands } from "./dom.js";
import { searchFor } from "./search.js";

const COUNTS = {
  both_spam: "Spam for both",
  both_ham: "Good for both",
  only_ours: "Spam only for spamicity",
  only_theirs: "Spam only for the other filter",
};
const RIGHT = { ours: "spamicity", theirs: "the other filter" };

const ask = latestOnly(() => get("compare"));

// It reads the whole log, so only when it is opened.
export function startTrial() {
  byId("trial").addEventListener("toggle", async () => {
    if (!byId("trial").open) return;
    byId("comparison").replaceChildren(element("p", "quiet", "Comparing…"));
    const parts = await ask().then(partsOf, (error) => [element("p", "notice", error.message)]);
    byId("comparison").replaceChildren(...parts);
  });
}

function partsOf(found) {
  const notes = element("ul", "quiet", ...found.notes.map((note) => element("li", "", ...withCommands(note))));
  if (!found.compared) return [element("p", "", "There is no mail to compare yet."), notes];
  const agreed = found.both_spam + found.both_ham;
  const rows = found.disagreements
    .toReversed()
    .map((entry) => [
      moment(entry.time),
      entry.sender,
      entry.subject,
      badge(entry.verdict),
      RIGHT[entry.right] ?? "not known",
      button("Show", () => searchFor({ queue_id: entry.queue_id })),
    ]);
  const differences = table(["Time", "Sender", "Subject", "For spamicity", "Who was right", ""], rows);
  return [
    element("p", "", `The two filters agree on ${count(agreed)} of ${counted(found.compared, "mail")}.`),
    table(Object.values(COUNTS), [Object.keys(COUNTS).map((name) => count(found[name]))]),
    ...(rows.length ? [element("h3", "", "The latest mails on which they differ"), differences] : []),
    notes,
  ];
}
