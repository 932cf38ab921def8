// The search form. Its filters are kept in the page's address, so that a search can be reloaded and passed on.

import { queryOf } from "./api.js";
import { byId, onSubmit } from "./dom.js";

const fields = () => [...byId("search-form").elements].filter(({ name }) => name);

export function startSearching(search) {
  const submit = () => {
    const query = queryOf(Object.fromEntries(new FormData(byId("search-form"))));
    if (query !== location.search.slice(1)) history.pushState(null, "", query ? `?${query}` : location.pathname);
    search();
  };
  onSubmit("search-form", submit);
  byId("search-form").addEventListener("change", ({ target }) => target.matches("select, [type=checkbox]") && submit());
  byId("search-form").addEventListener("reset", () => setTimeout(submit));
  addEventListener("popstate", () => {
    fillForm();
    search();
  });
  fillForm();
}

export function searchFor(filters) {
  fillForm(new URLSearchParams(filters));
  byId("search-form").requestSubmit();
  byId("activity").scrollIntoView();
}

// As the service takes them. They are those last searched for, whatever has been typed since.
export function filters() {
  const given = new URLSearchParams(location.search);
  const found = Object.fromEntries(fields().map(({ name }) => [name, given.get(name)?.trim()]));
  return { ...found, since: startOf(found.since, 0), until: startOf(found.until, 1) };
}

function startOf(date, daysLater) {
  const start = new Date(`${date}T00:00`);
  return Math.max(start.setDate(start.getDate() + daysLater) / 1000, 1) || null;
}

function fillForm(given = new URLSearchParams(location.search)) {
  for (const field of fields()) {
    if (field.type === "checkbox") field.checked = given.has(field.name);
    else field.value = given.get(field.name) ?? "";
    if (given.has(field.name) && field.closest("details")) field.closest("details").open = true;
  }
}
