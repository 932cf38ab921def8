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
  return element("span", `badge ${verdict}`, { ham: "good", spam: "spam", none: "not scored" }[verdict]);
}

export function select(label, choices) {
  const made = element("select", "", ...choices.map(([value, text]) => new Option(text, value)));
  return Object.assign(made, { ariaLabel: label });
}

// On a phone, each cell stands under its column's title.
export function table(titles, rows) {
  const cell = (content, place) => {
    const made = element("td", "", content);
    made.dataset.title = titles[place];
    return made;
  };
  const head = element("thead", "", element("tr", "", ...titles.map((title) => element("th", "", title))));
  return element("table", "", head, element("tbody", "", ...rows.map((row) => element("tr", "", ...row.map(cell)))));
}

// The service writes a command between backticks.
export const withCommands = (text) => text.split("`").map((part, at) => (at % 2 ? element("code", "", part) : part));

export function onSubmit(id, action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    action(Object.fromEntries(new FormData(event.target)));
  });
}

export const sentence = (text) => `${text.replace(/^[a-z]+(?= )/, (word) => word[0].toUpperCase() + word.slice(1))}.`;
export const quoted = (text) => `“${text.length > 70 ? `${text.slice(0, 69)}…` : text}”`;
export const count = (number) => number.toLocaleString();
export const counted = (number, one, many = `${one}s`) => `${count(number)} ${number === 1 ? one : many}`;
export const points = (number) => number.toFixed(1).replace("-", "−");
export const signed = (number) => (number < 0 ? points(number) : `+${points(number)}`);
export const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString([], { timeStyle: "short" });
export const day = (seconds) => new Date(seconds * 1000).toLocaleDateString([], { month: "short", day: "numeric" });
export const moment = (seconds) => `${day(seconds)}, ${clock(seconds)}`;
