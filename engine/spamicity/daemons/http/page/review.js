// Learned mail that may have the wrong label, each settled with one key.

import { get, latestOnly, post } from "./api.js";
import { badge, button, byId, count, element, quoted } from "./dom.js";
import { showExplanation } from "./explanation.js";
import { mark } from "./marking.js";
import { LABELS } from "./wording.js";

const FETCHED = 100; // of each list. The style sheet shows only the first, and the rest are there for quick keys.
const LISTS = ["disputed", "suspects"];
const OTHER = { ham: "spam", spam: "ham" };
const DISPUTES = {
  "users disagree": "users disagree about it",
  "others keep such mail": "one user junks it, but others keep such mail",
  "the site has it as ham": "a user says spam, but it was learned as good",
  "the site has it as spam": "a user says good, but it was learned as spam",
  "it is one of many at once against sure verdicts": "one of many reports at once against the filter",
  "the last retrain doubted it": "the filter doubts this report",
};

const ask = latestOnly(() => Promise.all(LISTS.map((which) => get("ledger", { which, limit: FETCHED }))));
const summaries = () => [...byId("review").querySelectorAll("summary")].filter((each) => each.checkVisibility());
const settled = new Set(); // ids that an answer from before their key could bring back
let unfetched = 0;

export function startReviewing() {
  byId("review").addEventListener("keydown", (event) => {
    const item = event.target.closest(".item");
    if (!item || event.ctrlKey || event.metaKey || event.altKey) return;
    const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    const choice = item.querySelector(`button[aria-keyshortcuts="${CSS.escape(event.key.toUpperCase())}"]`);
    if (step && event.target.matches("summary")) summaries()[summaries().indexOf(event.target) + step]?.focus();
    else if (choice && !event.repeat)
      choice.click(); // a key held down must not settle mail unseen
    else return;
    event.preventDefault();
  });
}

// Rows that are already shown stay as they are, so that nothing moves under the next key.
export async function showReview() {
  try {
    const lists = await ask();
    for (const [index, entries] of lists.entries()) {
      const unseen = entries.filter(({ id }) => !byId(`entry-${id}`) && !settled.has(id));
      byId(LISTS[index]).append(...unseen.map(itemOf));
    }
    unfetched = lists.reduce((sum, entries) => sum + entries.inAll - entries.length, 0);
    showCount();
  } catch (error) {
    byId("review-notice").textContent = error.message;
  }
}

function showCount() {
  const left = byId("review").querySelectorAll(".item").length + unfetched;
  byId("review-count").textContent = count(left);
  byId("review-notice").textContent = left ? "" : "Nothing looks mislabelled or is disputed.";
}

function itemOf(entry) {
  const reason = entry.dispute
    ? (DISPUTES[entry.dispute] ?? entry.dispute)
    : `it reads like ${entry.label === "ham" ? "spam" : "good mail"}`;
  const summary = element(
    "summary",
    "",
    badge(entry.label),
    element("span", "sender", entry.sender),
    element("span", "subject", entry.subject || "(no subject)"),
    Object.assign(element("span", "reason quiet", reason), { title: reason }),
  );
  const explanation = element("div", "explanation");
  const details = element("details", "entry", summary, element("div", "opened", reportsOf(entry), explanation));
  details.addEventListener("toggle", () => details.open && showExplanation(explanation, `ledger/${entry.id}`));
  const choice = (text, key, label) =>
    Object.assign(
      button(`${text}, ${LABELS[label]}`, () => settle(item, entry, label)),
      { ariaKeyShortcuts: key },
    );
  const choices = [choice("Yes", "C", entry.label), choice("No", "R", OTHER[entry.label])];
  const item = Object.assign(element("div", "item", details, element("div", "row", ...choices)), {
    id: `entry-${entry.id}`,
  });
  return item;
}

function reportsOf({ reports }) {
  const sides = Object.entries(reports).filter(([, users]) => users.length);
  return element(
    "div",
    "",
    ...sides.map(([label, users]) => element("p", "", `Reported as ${LABELS[label]} by ${users.join(", ")}`)),
  );
}

// The row goes at once, so that the next key meets the next mail. It comes back after a failure or an undo.
async function settle(item, entry, label) {
  const [list, summary] = [item.parentElement, item.querySelector("summary")];
  const [place, hadFocus] = [summaries().indexOf(summary), item.contains(document.activeElement)];
  const putBack = () => {
    settled.delete(entry.id);
    list.prepend(item);
    showCount();
  };
  settled.add(entry.id);
  item.remove();
  showCount();
  if (hadFocus) (summaries()[place] ?? summaries().at(-1) ?? byId("review-title")).focus();
  const after = (stands) => {
    if (stands) return;
    putBack();
    summary.focus();
  };
  const name = quoted(entry.subject || `mail from ${entry.sender}`);
  if (!(await mark(name, label, () => post(`ledger/${entry.id}/${label}`), after))) putBack();
}
