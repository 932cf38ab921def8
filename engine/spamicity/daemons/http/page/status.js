// The strip that shows the engine, the device and the model.

import { get } from "./api.js";
import { byId, count, element, fact, moment } from "./dom.js";

export async function showStatus() {
  try {
    const status = await get("status");
    byId("status").replaceChildren(...factsOf(status));
    byId("status-notice").textContent = warningsOf(status).join(" ");
  } catch (error) {
    byId("status").replaceChildren();
    byId("status-notice").textContent = error.status === 401 ? "" : error.message;
  }
}

function factsOf({ running, engine, backend, device, matcher, model, created, learned, feedback }) {
  const note = (text) => element("small", "", text);
  const lamp = element("i", running ? "lamp on" : "lamp");
  return [
    fact("Engine", lamp, running ? "Running" : "Stopped", note(running ? `since ${moment(engine.started)}` : "")),
    fact("Device", { opencl: "OpenCL", numpy: "NumPy" }[backend] ?? "None", note(running ? (device ?? matcher) : "")),
    fact("Model", model, note(created ? `trained ${moment(created)}` : "untrained")),
    fact(
      "Learned",
      learned ? `${count(learned.ham)} ham, ${count(learned.spam)} spam` : "Unknown",
      note(feedback ? `${count(feedback)} reported since training` : ""),
    ),
  ];
}

function warningsOf({ running, trained, observing, problems }) {
  return [
    ...(running ? [] : ["The engine is not running, so no mail is scored."]),
    ...(trained ? [] : ["The filter is untrained: run spamicity retrain --mailboxes PATH."]),
    ...(observing ? [`This is a trial: ${observing} is only observed.`] : []),
    ...problems.map((problem) => `${problem}.`),
  ];
}
