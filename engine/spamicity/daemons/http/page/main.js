// Connects the parts of the page, and keeps them up to date.

import { hasToken, setToken } from "./api.js";
import { startChecking } from "./check.js";
import { byId, onSubmit } from "./dom.js";
import { startTelling } from "./done.js";
import { showLists, startLists } from "./lists.js";
import { showLogins } from "./logins.js";
import { showReview, startReviewing } from "./review.js";
import { startSearching } from "./search.js";
import { showStatus } from "./status.js";
import { showTraffic } from "./traffic.js";
import { startTrial } from "./trial.js";
import { isBeingRead, showVerdicts } from "./verdicts.js";

const REFRESH_MS = 30_000;

async function refresh() {
  const status = showStatus();
  await showActivity(
    showTraffic(),
    status.then(() => (byId("activity").hidden || !isBeingRead()) && showVerdicts()),
  );
  if (!byId("activity").hidden) showLogins();
}

function showChanges() {
  showStatus();
  if (!byId("activity").hidden) for (const show of [showReview, showLists, showLogins]) show();
}

async function showActivity(...parts) {
  let failure = null;
  await Promise.all(parts).catch((error) => (failure = error));
  const locked = failure?.status === 401 || failure?.status === 403;
  const askForToken = failure?.status === 401 && !hasToken();
  byId("locked").textContent = askForToken
    ? "Enter the token to find and release mail, to block senders and to teach the filter."
    : `The log cannot be shown. ${failure?.message ?? ""}`;
  byId("locked").hidden = !locked;
  if (failure && !locked) {
    byId("site-notice").textContent = byId("locked").textContent;
    byId("entries").replaceChildren();
    byId("log-notice").textContent = "";
  }
  if (byId("activity").hidden && !locked) showReview(); // only now and after a change: it keeps a process running
  byId("activity").hidden = byId("overview").hidden = locked;
  byId("token-form").hidden = hasToken() && !locked;
  byId("lock").hidden = !byId("token-form").hidden;
  if (document.activeElement.closest("#token-form[hidden]")) byId("search").focus();
  byId("token").setCustomValidity(failure?.status === 401 && hasToken() ? "The token is wrong." : "");
  if (byId("token-form").contains(document.activeElement) && hasToken()) byId("token").reportValidity();
  if (locked) setToken("");
}

onSubmit("token-form", () => {
  setToken(byId("token").value.trim());
  byId("token").value = "";
  refresh();
});
byId("token").addEventListener("input", () => byId("token").setCustomValidity(""));
byId("lock").addEventListener("click", () => {
  setToken("");
  location.reload();
});
byId("older").addEventListener("click", () => showActivity(showVerdicts({ older: true })));
byId("span").addEventListener("change", () => showActivity(showTraffic()));
startSearching(() => showActivity(showVerdicts()));
startTelling(showChanges);
for (const start of [startChecking, startReviewing, startLists, startTrial]) start();
setInterval(() => document.hidden || refresh(), REFRESH_MS);
refresh();
