// The logins that are blocked for sending too much, or are near that.

import { get, latestOnly, post } from "./api.js";
import { button, byId, element, moment, table } from "./dom.js";
import { act } from "./done.js";
import { searchFor } from "./search.js";

const STATES = { blocked: "blocked", "would be blocked": "would be blocked, but for the trial", near: "near a limit" };

const ask = latestOnly(() => get("logins"));

export async function showLogins() {
  try {
    const logins = await ask();
    if (byId("login-rows").querySelector(".primary")) return; // a question is open
    byId("logins").hidden = !logins.length;
    byId("login-rows").replaceChildren(table(["Login", "State", "Why", ""], logins.map(rowOf)));
  } catch (error) {
    byId("logins").hidden = false;
    byId("login-rows").replaceChildren(element("p", "notice", error.message));
  }
}

function rowOf({ login, state, since, reason, limits }) {
  const uses = limits.map(({ setting, limit, used }) => `${used} of ${limit} ${setting.replace("max_", "")}`);
  const controls = element("div", "row");
  const offer = () => {
    const unblocker = state === "near" ? [] : [button("Unblock…", confirm)];
    controls.replaceChildren(
      button("Show its mail", () => searchFor({ login })),
      ...unblocker,
    );
  };
  // This cannot be undone, and lets a thief go on.
  const confirm = () => {
    const yes = button(`The password is safe: unblock ${login}`, () => {
      offer();
      unblock(login);
    });
    const no = button("Cancel", offer);
    controls.replaceChildren(Object.assign(yes, { className: "primary" }), no);
    no.focus();
  };
  offer();
  const shownState = element(state === "blocked" ? "b" : "span", state === "blocked" ? "failed" : "", STATES[state]);
  return [login, shownState, reason ? `${reason}, ${moment(since)}` : uses.join(", "), controls];
}

function unblock(login) {
  return act(`Unblocking ${login}`, async () => {
    await post("logins/unblock", { login });
    return {
      text: `Unblocked ${login}. Any mail of it that is on hold stays there until root releases or deletes it.`,
    };
  });
}
