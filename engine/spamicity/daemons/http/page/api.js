// Calls the service. The token is kept for this tab only, and never in a cookie, which other sites could have sent.

import { sentence } from "./dom.js";

export const NO_ANSWER = 0; // as a status: what was asked may or may not have been done

export class Refused extends Error {
  constructor(status, cause) {
    super(sentence(cause));
    this.status = status;
  }
}

export const hasToken = () => Boolean(sessionStorage.getItem("token"));
export const setToken = (token) => sessionStorage.setItem("token", token);

export const get = (route, values = {}) => call(route, values, {});

export function post(route, values = {}, message = undefined) {
  return call(route, values, { method: "POST", body: message }, message ? { "Content-Type": "message/rfc822" } : {});
}

// A list becomes a repeated parameter, and what is empty is left out.
export function queryOf(values) {
  const pairs = Object.entries(values).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  return new URLSearchParams(pairs.filter(([, value]) => value)).toString();
}

async function call(route, values, options, headers = {}) {
  const token = sessionStorage.getItem("token");
  if (token) headers.Authorization = `Bearer ${token.replace(/[^!-~]/g, "?")}`;
  const response = await fetch(`v1/${route}?${queryOf(values)}`, { ...options, headers }).catch(() => {
    throw new Refused(NO_ANSWER, "the service does not answer");
  });
  const answer = await response.json().catch(() => {
    throw new Refused(NO_ANSWER, `the service's answer cannot be read (status ${response.status})`);
  });
  if (answer.error) throw new Refused(response.status, answer.error);
  // This host's name if it is one of several; what is missing from the answer; a list's length; a ticket for an undo.
  const [ownHost, notice, inAll, ticket] = ["Host", "Notice", "Total", "Undo"].map((name) =>
    response.headers.get(`Spamicity-${name}`),
  );
  return Object.assign(answer, { ownHost, notice, inAll: Number(inAll), ticket });
}

// Wraps a request so that, of several under way, only the latest settles. An old answer then never replaces a new one.
export function latestOnly(request) {
  let latest;
  return async (...values) => {
    const mine = (latest = request(...values));
    await mine.catch(() => {});
    return mine === latest ? mine : new Promise(() => {});
  };
}
