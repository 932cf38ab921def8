// Carries out what the user asks, one thing after another, and says how it went in a bar that is always on screen.

import { byId } from "./dom.js";

const undoable = []; // what was done, latest last
let turn = Promise.resolve();
let waiting = 0;
let onChange = null;
let failure = "";

export function startTelling(whenChanged) {
  onChange = whenChanged;
  byId("undo").addEventListener("click", undoLatest);
  byId("dismiss").addEventListener("click", () => {
    failure = "";
    byId("done").hidden = true;
  });
  addEventListener("keydown", (event) => {
    const isTyping = event.target.matches("input, textarea, select") || event.ctrlKey || event.metaKey || event.altKey;
    if (event.key.toLowerCase() === "u" && !event.repeat && !isTyping && !byId("done").hidden) undoLatest();
  });
  addEventListener("beforeunload", (event) => waiting && event.preventDefault());
}

// `step` gives a `text`, and an `undo` if there is one: another such step. Resolves to whether it succeeded.
export function act(doing, step) {
  if (!waiting++) failure = ""; // a failure stays in view while the keys pressed after it are carried out
  tell(`${doing}…`);
  return (turn = turn.then(async () => {
    let done = null;
    try {
      done = await step();
      if (done.undo) undoable.push(done);
    } catch (error) {
      failure = error.status === 401 ? "Enter the token first." : `${doing} failed. ${error.message}`;
      if (error.status === 401) byId("token").focus();
    }
    waiting -= 1;
    tell(done?.text ?? "", done?.isPartial);
    if (!waiting) onChange();
    return Boolean(done);
  }));
}

function undoLatest() {
  if (!waiting && byId("undo").hidden) return;
  act("Undoing", async () => {
    const latest = undoable.at(-1);
    if (!latest) return { text: "There is nothing to undo." };
    const undone = await latest.undo();
    undoable.pop();
    return { text: undone ?? `Undone: ${latest.text}` };
  });
}

function tell(text, isPartial = false) {
  const latest = undoable.at(-1);
  byId("done").hidden = false;
  byId("done").classList.toggle("failed", Boolean(failure) || isPartial);
  byId("said").textContent = `${failure} ${text}`.trim();
  byId("undo").hidden = !latest;
  byId("undo").textContent = latest && latest.text !== text && !waiting ? `Undo the earlier: ${latest.text}` : "Undo";
}
