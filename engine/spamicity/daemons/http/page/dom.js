// Builds elements and formats values. Strings only ever become text nodes, so mail cannot become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function fact(name, ...value) {
  return element("div", "", element("dt", "", name), element("dd", "", ...value));
}

export function button(label, action) {
  const made = element("button", "", label);
  made.type = "button";
  made.addEventListener("click", action);
  return made;
}

export function badge(verdict) {
  return element("span", `badge ${verdict}`, verdict === "none" ? "not scored" : verdict);
}

export const count = (number) => number.toLocaleString();
export const signed = (number, digits = 2) => `${number < 0 ? "−" : "+"}${Math.abs(number).toFixed(digits)}`;
export const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString([], { timeStyle: "short" });
export const day = (seconds) => new Date(seconds * 1000).toLocaleDateString([], { month: "short", day: "numeric" });
export const moment = (seconds) => `${day(seconds)}, ${clock(seconds)}`;
