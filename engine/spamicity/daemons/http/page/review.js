// The ledger's suspects and users' disputed reports, each confirmed or relabelled with one key.

import { get, latestOnly, post } from "./api.js";
import { badge, button, byId, element } from "./dom.js";
import { showExplanation } from "./explanation.js";

const SHOWN = 10; // of each list; more follow as these are settled
const LISTS = ["disputed", "suspects"];
const OTHER = { ham: "spam", spam: "ham" };

const ask = latestOnly(() => Promise.all(LISTS.map((which) => get("ledger", { which, limit: SHOWN }))));
const summaries = () => [...byId("review").querySelectorAll("summary")];
let onChange = null;

export function startReviewing(whenChanged) {
  onChange = whenChanged;
  byId("review").addEventListener("keydown", (event) => {
    const item = event.target.closest(".item");
    if (!item || event.ctrlKey || event.metaKey || event.altKey) return;
    const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    const choice = item.querySelector(`button[aria-keyshortcuts="${CSS.escape(event.key.toUpperCase())}"]`);
    if (step && event.target.matches("summary")) summaries()[summaries().indexOf(event.target) + step]?.focus();
    else if (choice && !event.repeat) choice.click(); // a key held down must not settle mail unseen
    else return;
    event.preventDefault();
  });
}

// Rows that are already shown stay as they are, so that nothing moves under the next key.
export async function showReview() {
  try {
    for (const [index, entries] of (await ask()).entries()) {
      const unseen = entries.filter(({ id }) => !byId(`entry-${id}`));
      byId(LISTS[index]).append(...unseen.map(itemOf));
    }
    if (!summaries().length && !byId("review-notice").children.length) say("Nothing looks mislabelled or is disputed.");
  } catch (error) {
    say(error.message);
  }
}

function itemOf(entry) {
  const summary = element(
    "summary",
    "",
    badge(entry.label),
    element("span", "sender", entry.sender),
    element("span", "subject", entry.subject || "(no subject)"),
    Object.assign(element("span", "reason quiet", reasonOf(entry)), { title: reasonOf(entry) }),
  );
  const explanation = element("div", "explanation");
  const details = element("details", "entry", summary, element("div", "opened", reportsOf(entry), explanation));
  details.addEventListener("toggle", () => details.open && showExplanation(explanation, `ledger/${entry.id}`));
  const choice = (text, key, label) =>
    Object.assign(button(text, () => settle(item, entry, label)), { ariaKeyShortcuts: key });
  const choices = [choice("Confirm", "C", entry.label), choice("Relabel", "R", OTHER[entry.label])];
  const item = Object.assign(element("div", "item", details, element("div", "row", ...choices)), {
    id: `entry-${entry.id}`,
  });
  return item;
}

function reasonOf({ dispute, spamicity }) {
  return dispute ?? (spamicity === null ? "" : `the model gives it ${spamicity.toFixed(4)}`);
}

function reportsOf({ reports }) {
  const sides = Object.entries(reports).filter(([, users]) => users.length);
  return element("div", "", ...sides.map(([label, users]) => element("p", "", `Reported as ${label} by ${users.join(", ")}`)));
}

async function settle(item, entry, label) {
  if (item.ariaBusy === "true") return;
  item.ariaBusy = "true";
  if (await save(entry, label)) {
    const place = summaries().indexOf(item.querySelector("summary"));
    const hadFocus = item.contains(document.activeElement);
    item.remove();
    if (hadFocus) (summaries()[place] ?? summaries().at(-1))?.focus();
    showReview();
  }
  item.ariaBusy = "false";
}

async function save(entry, label) {
  try {
    await post(`ledger/${entry.id}/${label}`);
  } catch (error) {
    say(error.message);
    return false;
  }
  const other = button(`No, ${OTHER[label]}`, () => save(entry, OTHER[label]));
  say(`“${entry.subject}” is ${label}.`, other);
  onChange();
  return true;
}

const say = (...parts) => byId("review-notice").replaceChildren(...parts);
