// Teaches the filter that a mail is spam or good.

import { post } from "./api.js";
import { button } from "./dom.js";
import { act } from "./done.js";
import { LABELS } from "./wording.js";

// `send` posts the label. `after` is told whether the mark now stands.
export function mark(name, label, send, after = () => {}) {
  return act(`Marking ${name} as ${LABELS[label]}`, async () => {
    const { ticket } = await send(label);
    await after(true);
    const undo = async () => {
      await post(`undo/${ticket}`);
      await after(false);
    };
    return { text: `Marked ${name} as ${LABELS[label]}.`, undo };
  });
}

export function markButtons(name, send) {
  return ["spam", "ham"].map((label) => button(`Mark as ${LABELS[label]}`, () => mark(name, label, send)));
}
