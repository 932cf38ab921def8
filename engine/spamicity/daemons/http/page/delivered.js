// What can be done with a mail that lies in its users' mailboxes: mark it, and recall its copies into Junk.

import { post } from "./api.js";
import { button, counted, element, sentence, table } from "./dom.js";
import { act } from "./done.js";
import { markButtons } from "./marking.js";

const FATES = {
  move: "will be moved into Junk",
  moved: "moved into Junk",
  restored: "put back",
  failed: "could not be moved",
  "in Junk": "is in Junk already",
  filed: "stays: it was filed in a folder",
  rescued: "stays: it was taken out of Junk",
  lookalike: "stays: it only looks alike",
  observe: "stays: this is a trial",
  dry_run: "stays: this is a dry run",
  gone: "was moved or deleted meanwhile",
};

export function deliveredControls(mail) {
  if (mail.origin !== "milter" || !mail.queue_id || !["accept", "tag"].includes(mail.action)) return [];
  const route = `delivered/${mail.onHost(mail.queue_id)}`;
  const place = element("div", "copies");
  const having = ({ copies }, fate) => copies.filter(({ outcome }) => outcome === fate).length;

  const find = async () => {
    const found = await post(`${route}/recall`, { dry_run: true });
    const movable = having(found, "move");
    const go = button(`Move ${counted(movable, "copy", "copies")} into Junk`, () =>
      act(`Recalling ${mail.name}`, move),
    );
    show(place, found, ...(movable ? [element("div", "row", Object.assign(go, { className: "primary" }))] : []));
    go.focus();
    return { text: `Found ${counted(found.copies.length, "copy", "copies")} of ${mail.name}. Nothing is moved yet.` };
  };
  const move = async () => {
    const moved = await post(`${route}/recall`);
    show(place, moved);
    finder.focus();
    const undo = async () => {
      const back = await post(`recalls/${moved.recall}/undo`);
      show(place, back);
      return `Put ${counted(having(back, "restored"), "copy", "copies")} of ${mail.name} back, and took back its mark.`;
    };
    const text = `Moved ${counted(having(moved, "moved"), "copy", "copies")} of ${mail.name} into Junk`;
    return moved.recall ? { text: `${text}, and marked it as spam.`, undo } : { text: `${text}.` };
  };
  const finder = button("Recall from the inboxes…", () => act(`Looking for copies of ${mail.name}`, find));
  return [element("div", "row", ...markButtons(mail.name, (label) => post(`${route}/learn/${label}`)), finder), place];
}

function show(place, { copies, problems }, ...controls) {
  const rows = copies.map(({ user, opened, outcome }) => [
    user,
    opened === null ? "" : opened ? element("b", "failed", "yes") : "no",
    FATES[outcome] ?? `stays: ${outcome}`,
  ]);
  const notices = problems.map((problem) => element("p", "notice", sentence(problem)));
  place.replaceChildren(
    ...(rows.length ? [table(["User", "Opened it", "The copy"], rows)] : []),
    ...notices,
    ...controls,
  );
}
