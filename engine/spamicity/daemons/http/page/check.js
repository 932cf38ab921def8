// Takes a pasted or dropped mail, shows its verdict, and marks it as spam or good.

import { latestOnly, post } from "./api.js";
import { badge, byId, count, onSubmit, points, quoted, sentence } from "./dom.js";
import { explanationOf } from "./explanation.js";
import { mark } from "./marking.js";
import { scaleOf } from "./scale.js";
import { outcomeOf } from "./wording.js";

const SHOWN_BYTES = 200_000; // of a file; a text area with more is slow

const ask = latestOnly((message) => post("check", { explain: true, log: "false", one_mail: true }, message));
let opened = null; // a file's own bytes, which decoding it as text could change
let shown = null; // the message that the result, and so the buttons, refer to

const given = () => opened ?? byId("mail").value;

export function startChecking() {
  onSubmit("check-form", () => check(given()));
  byId("mail").addEventListener("input", () => take(null));
  byId("mail").addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) check(given());
  });
  byId("clear").addEventListener("click", () => {
    take(null, "");
    byId("mail").focus();
  });
  byId("choose").addEventListener("click", () => byId("file").click());
  byId("file").addEventListener("change", async ({ target }) => {
    if (target.files.length) await open(target.files[0]);
    target.value = "";
  });
  acceptDrops();
  for (const label of ["spam", "ham"]) {
    byId(`mark-${label}`).addEventListener("click", () => {
      const { message, name } = shown;
      mark(
        name,
        label,
        () => post(`report/${label}`, {}, message),
        () => message === given() && check(message),
      );
    });
  }
}

// Another mail is in the form, so the result of the last one goes. A `remark` says that the text is not the whole file.
function take(file, text = null, remark = "") {
  opened = file;
  if (text !== null) byId("mail").value = text;
  byId("mail").readOnly = Boolean(remark);
  byId("file-remark").textContent = remark;
  byId("check-notice").textContent = "";
  showResult(null);
}

async function open(file) {
  try {
    const bytes = new File([await file.arrayBuffer()], file.name);
    const text = await bytes.slice(0, SHOWN_BYTES).text();
    const cut = `Only the first 200 kB of its ${count(Math.round(bytes.size / 1000))} kB are shown; the whole file is sent.`;
    if (text.includes("\0")) take(bytes, `(${file.name})`, "This file is not text, so it is not shown.");
    else take(bytes, text, bytes.size > SHOWN_BYTES ? cut : "");
  } catch {
    take(null, "");
    byId("check-notice").textContent = `Cannot read ${file.name}; choose a file that holds one message.`;
    return;
  }
  byId("checking").scrollIntoView({ block: "nearest" });
  check(opened);
}

// Anywhere on the page: a file that missed the text area would otherwise be opened by the browser, HTML and all.
function acceptDrops() {
  const highlight = (on) => byId("mail").classList.toggle("dropping", on);
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    highlight(true);
  });
  addEventListener("dragleave", () => highlight(false));
  addEventListener("drop", (event) => {
    highlight(false);
    const [first, ...others] = event.dataTransfer.files;
    if (!first) return;
    event.preventDefault();
    if (!others.length) open(first);
    else byId("check-notice").textContent = "Drop one file at a time.";
  });
}

async function check(message) {
  byId("check-notice").textContent = "";
  byId("check").textContent = "Checking…";
  try {
    if (typeof message === "string" && !message.trim()) throw new Error("Paste a mail first.");
    const result = await ask(message);
    if (message === given()) showResult(result, message);
  } catch (error) {
    if (error.status === 401) byId("token").focus();
    const about = message.name ? `${message.name}: ` : "";
    byId("check-notice").textContent = error.status === 401 ? "Enter the token first." : about + error.message;
    showResult(null);
  }
  byId("check").textContent = "Check";
}

function showResult(result, message) {
  shown = result && { message, name: nameOf(result, message) };
  byId("result").hidden = !shown;
  byId("no-result").hidden = Boolean(shown);
  if (!shown) return;
  byId("checked-name").textContent = shown.name;
  byId("verdict").replaceChildren(badge(result.verdict));
  byId("points").textContent = points(result.explanation.points.total);
  byId("outcome").textContent = sentence(`it ${outcomeOf(result)}`);
  byId("explanation").replaceChildren(scaleOf(result.explanation.points), ...explanationOf(result));
}

// What the filter read starts with the subject, decoded.
function nameOf({ explanation }, message) {
  const firstLine = explanation.content
    .map(({ text }) => text)
    .join("")
    .trim()
    .split("\n")[0];
  return [firstLine && quoted(firstLine), message.name && `(${message.name})`].filter(Boolean).join(" ") || "this mail";
}
