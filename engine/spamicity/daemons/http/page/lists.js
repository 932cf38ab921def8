// The senders that are allowed or blocked, and the controls that add one from a mail in the log.

import { get, latestOnly, post } from "./api.js";
import { button, byId, count, element, moment, onSubmit, select, sentence, table } from "./dom.js";
import { act } from "./done.js";
import { LISTS } from "./wording.js";

const SHOWN = 30;
const PLAIN_ADDRESS = /^[^\s*!<>@"(),;:]+@[^\s*<>@"(),;:]+$/; // a sender must not get a pattern of its own onto a list

const ask = latestOnly((values) => get("lists", values));
const whose = (recipient) => recipient || "everyone";

export function startLists() {
  byId("lists").addEventListener("toggle", showLists);
  byId("list-filter").addEventListener("input", showLists);
  onSubmit("list-form", async ({ list, entry, recipient, days }) => {
    const until = days && Date.now() / 1000 + days * 86400;
    if (await add({ list, entry: entry.trim(), recipient: recipient.trim(), until })) byId("list-form").reset();
  });
}

export async function showLists() {
  if (!byId("lists").open) return;
  try {
    const entries = await ask({ text: byId("list-filter").value.trim(), limit: SHOWN });
    const rows = entries.map((each) => [
      LISTS[each.list],
      each.entry,
      whose(each.recipient),
      each.until ? moment(each.until) : "for good",
      `${moment(each.added)} by ${each.by}`,
      Object.assign(
        button("Remove", () => remove(each)),
        { ariaLabel: `Remove ${each.entry}` },
      ),
    ]);
    const titles = ["List", "Sender", "For", "Until", "Added", ""];
    const rest = entries.inAll > SHOWN ? `These are the newest ${SHOWN} of ${count(entries.inAll)}. ` : "";
    const remark = `${rows.length ? rest : "There are none. "}Lists in the settings file are not shown here.`;
    byId("list-rows").replaceChildren(...(rows.length ? [table(titles, rows)] : []), element("p", "quiet", remark));
  } catch (error) {
    byId("list-rows").replaceChildren(element("p", "notice", error.message));
  }
}

export function senderControls({ header_from: author, sender, recipients, login, origin }) {
  const fromAddress = author.match(/<([^<>]*)>\s*$/)?.[1] ?? author.trim();
  const addresses = [...new Set([fromAddress, sender].map((each) => each.toLowerCase()))].filter((each) =>
    PLAIN_ADDRESS.test(each),
  );
  if (!addresses.length || login || origin === "http") return [];
  const domains = [...new Set(addresses.map((each) => `@${each.split("@")[1]}`))];
  const who = select("Sender", [
    ...addresses.map((each) => [each, each]),
    ...domains.map((each) => [each, `all of ${each}`]),
  ]);
  const forWhom = select(
    "For whom",
    [...recipients, ""].map((each) => [each, `for ${whose(each)}`]),
  );
  const adder = (text, list) => button(text, () => add({ list, entry: who.value, recipient: forWhom.value }));
  return [element("div", "row", who, forWhom, adder("Block", "deny"), adder("Allow", "allow"))];
}

const send = (step, { list, entry, recipient, until }) =>
  post(`lists/${list}/${step}`, { entry, recipient, until: step === "add" && until });

function add(wanted) {
  return act(`${wanted.list === "deny" ? "Blocking" : "Allowing"} ${wanted.entry}`, async () => {
    const { made, replaced, warnings } = await send("add", wanted);
    const undo = async () => {
      for (const each of made) await send("remove", each);
      for (const each of replaced) await send("add", each);
    };
    const entries = made.map(({ entry }) => entry).join(", ");
    return {
      text: [`${LISTS[wanted.list]} ${entries} for ${whose(made[0].recipient)}.`, ...warnings.map(sentence)].join(" "),
      undo,
    };
  });
}

function remove(listed) {
  byId("list-filter").focus({ preventScroll: true });
  return act(`Removing ${listed.entry}`, async () => {
    await send("remove", listed);
    const text = `${listed.entry} is no longer ${LISTS[listed.list].toLowerCase()} for ${whose(listed.recipient)}.`;
    return { text, undo: async () => void (await send("add", listed)) };
  });
}
