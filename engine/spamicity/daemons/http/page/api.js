// Calls the service. The token is kept for this tab only, and never in a cookie, which other sites could have sent.

export class Refused extends Error {
  constructor(status, cause) {
    super(`${cause[0].toUpperCase()}${cause.slice(1)}.`);
    this.status = status;
  }
}

export const hasToken = () => Boolean(sessionStorage.getItem("token"));
export const setToken = (token) => sessionStorage.setItem("token", token);

export function get(route, filters = {}) {
  return call(`${route}?${new URLSearchParams(Object.entries(filters).filter(([, value]) => value))}`, {});
}

export function post(route, message) {
  return call(route, { method: "POST", body: message }, message ? { "Content-Type": "message/rfc822" } : {});
}

async function call(route, options, headers = {}) {
  const token = sessionStorage.getItem("token");
  if (token) headers.Authorization = `Bearer ${token.replace(/[^!-~]/g, "?")}`;
  const response = await fetch(`v1/${route}`, { ...options, headers }).catch(() => {
    throw new Refused(0, "the service does not answer");
  });
  const answer = await response.json().catch(() => ({ error: `the service answered ${response.status}` }));
  if (answer.error) throw new Refused(response.status, answer.error);
  // The log's routes name this host if it is one of several, and say what is missing from their answer.
  const [ownHost, notice] = ["Host", "Notice"].map((name) => response.headers.get(`Spamicity-${name}`));
  return ownHost ? Object.assign(answer, { ownHost, notice }) : answer;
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
