// What can be done with a refused or held mail: release it to some or all of its recipients, read it, and mark it.

import { NO_ANSWER, post } from "./api.js";
import { button, counted, element } from "./dom.js";
import { act } from "./done.js";
import { showExplanation } from "./explanation.js";
import { markButtons } from "./marking.js";

const OUTCOME_UNKNOWN = 502;
const STATES = {
  kept: "",
  released: "has it",
  unknown: "may have it: the mail server did not confirm. Look in its log before you send again.",
};

export const isWithheld = ({ action }) => ["reject", "quarantine"].includes(action);

export function keptControls(mail, onReleased) {
  const { action, kept, copy_state: state, queue_id: queueId, origin } = mail;
  if (origin !== "milter" || !(kept || queueId)) return [];
  const hasCopy = Boolean(kept) && state !== "gone"; // of another host's, the state may not be known
  if (!hasCopy && action === "reject") {
    return [
      element("p", "quiet", `${kept ? "Its copy is no longer kept" : "No copy was kept"}, so it cannot be released.`),
    ];
  }
  const route = `kept/${mail.onHost(hasCopy ? kept : `${queueId}.held`)}`;
  const explanation = element("div", "explanation");
  const buttons = [
    button("Read and explain", () => showExplanation(explanation, route)),
    ...markButtons(mail.name, (label) => post(`${route}/learn/${label}`)),
  ];
  return [releaseForm(mail, route, onReleased), element("div", "row", ...buttons), explanation];
}

function releaseForm(mail, route, onReleased) {
  const recipients = [...new Set(mail.recipients)].map((address) => recipientOf(address, mail.releases[address]));
  const unlisted = mail.recipient_count - mail.recipients.length;
  const warning = Object.assign(element("p", "notice"), { role: "alert" });
  const having = (state) => recipients.filter((each) => each.state === state);
  const chosen = () => having("kept").filter(({ box }) => box.checked);

  const send = async (some, again) => {
    // With nobody left out, the service is not given a list: the log may not name all recipients.
    const isEveryone = some.length + having("released").length === recipients.length;
    const values = { to: isEveryone ? [] : some.map(({ address }) => address), again };
    try {
      const answer = await post(`${route}/release`, values);
      warning.textContent = answer.warning;
      return noteAnswer(some, answer, mail.name);
    } catch (error) {
      const isUnclear = [NO_ANSWER, OUTCOME_UNKNOWN].includes(error.status);
      if (isUnclear) for (const each of some) each.show("unknown");
      warning.textContent = error.message;
      throw new Error(
        isUnclear ? "The mail may have been delivered all the same." : `Nothing was sent. ${error.message}`,
      );
    }
  };
  const sender = (pick, again) => async () => {
    if (form.ariaBusy === "true" || !pick().length) return;
    const some = pick();
    form.ariaBusy = "true";
    await act(`Releasing ${mail.name}`, () => send(some, again));
    form.ariaBusy = "false";
    update();
    const served = having("released").length;
    onReleased(having("unknown").length ? "unknown" : served === recipients.length ? "released" : served && "partly");
  };
  const release = Object.assign(button("", sender(chosen, false)), { className: "primary" });
  const again = button(
    "Send again",
    sender(() => having("unknown"), true),
  );
  const update = () => {
    const some = chosen();
    const whom = some.length === 1 ? some[0].address : counted(some.length, "recipient");
    const hadFocus = [release, again].includes(document.activeElement);
    Object.assign(release, {
      textContent: `Release to ${whom}`,
      disabled: !some.length,
      hidden: !having("kept").length,
    });
    again.hidden = !having("unknown").length;
    caution.hidden = release.hidden;
    if (hadFocus && (release.hidden || release.disabled)) form.closest("details").firstChild.focus();
  };
  const caution = element("span", "quiet", "A release cannot be undone.");
  const more = unlisted
    ? [element("p", "quiet", `${counted(unlisted, "more recipient")} get it if all of these do.`)]
    : [];
  const rows = recipients.map(({ row }) => row);
  const form = element("div", "release", ...rows, ...more, element("div", "row", release, again, caution), warning);
  form.addEventListener("change", update);
  update();
  return form;
}

function recipientOf(address, state = "kept") {
  const box = Object.assign(element("input"), { type: "checkbox" });
  const result = element("span");
  const recipient = { address, box, row: element("label", "tick", box, element("span", "", `${address} `, result)) };
  recipient.show = (now, failure = "") => {
    recipient.state = now;
    Object.assign(box, { checked: now === "kept", disabled: now !== "kept" });
    Object.assign(result, { textContent: failure || STATES[now], className: now === "released" ? "good" : "failed" });
  };
  recipient.show(state);
  return recipient;
}

function noteAnswer(asked, { recipients, refused, remark }, name) {
  const plain = (address) => address.toLowerCase().replaceAll('"', "");
  const replies = new Map(Object.entries(refused).map(([address, reply]) => [plain(address), reply]));
  for (const each of asked) {
    const reply = replies.get(plain(each.address));
    if (reply) each.show("kept", `does not have it. The mail server said: ${reply}`);
    else each.show("released");
  }
  const failures = replies.size ? `The mail server refused ${Object.keys(refused).join(", ")}.` : "";
  if (failures && !recipients.length) throw new Error(failures);
  const done = recipients.length ? `Released ${name} to ${recipients.join(", ")}.` : "";
  return { text: [done, failures, remark].filter(Boolean).join(" "), isPartial: Boolean(failures) };
}
