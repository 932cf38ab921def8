// Connects the parts of the page, and keeps them up to date.

import { hasToken, setToken } from "./api.js";
import { startChecking } from "./check.js";
import { byId } from "./dom.js";
import { showReview, startReviewing } from "./review.js";
import { showStatus } from "./status.js";
import { showTraffic } from "./traffic.js";
import { isBeingRead, showVerdicts } from "./verdicts.js";

const REFRESH_MS = 30_000;

function refresh() {
  showStatus();
  showActivity(showTraffic(), byId("activity").hidden || !isBeingRead() ? showVerdicts() : null);
}

async function showActivity(...parts) {
  let failure = null;
  await Promise.all(parts).catch((error) => (failure = error));
  const locked = failure?.status === 401 || failure?.status === 403;
  const askForToken = failure?.status === 401 && !hasToken();
  byId("locked").textContent = askForToken
    ? "Enter the token to see the traffic and the verdicts, to release mail and to teach the filter."
    : `The verdict log cannot be shown. ${failure?.message ?? ""}`;
  byId("locked").hidden = !failure;
  if (byId("activity").hidden && !failure) showReview(); // only now and after a change: it keeps a process running
  byId("activity").hidden = Boolean(failure);
  byId("token-form").hidden = hasToken() && !locked;
  byId("lock").hidden = !byId("token-form").hidden;
  if (document.activeElement.closest("#token-form[hidden]")) byId("mail").focus();
  byId("token").setCustomValidity(failure?.status === 401 && hasToken() ? "The token is wrong." : "");
  if (byId("token-form").contains(document.activeElement) && hasToken()) byId("token").reportValidity();
  if (locked) setToken("");
}

function onSubmit(id, action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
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
onSubmit("search-form", () => showActivity(showVerdicts()));
for (const filter of ["only", "action", "dry-run"]) {
  byId(filter).addEventListener("change", () => showActivity(showVerdicts()));
}
byId("older").addEventListener("click", () => showActivity(showVerdicts({ older: true })));
byId("span").addEventListener("change", () => showActivity(showTraffic()));
startChecking(showStatus);
startReviewing(showStatus);
setInterval(() => document.hidden || refresh(), REFRESH_MS);
refresh();
