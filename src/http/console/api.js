// Talks to the API with the token of this tab.

const KEY = "enumd-token";

export const token = {
  get: () => sessionStorage.getItem(KEY),
  set: (secret) => sessionStorage.setItem(KEY, secret),
  forget: () => sessionStorage.removeItem(KEY),
};

/** Resolves to the response's JSON with `ok` and `status`. Each failure has `error`. */
export async function request(method, path, { parameters = {}, headers = {}, body } = {}) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value));
  try {
    const response = await fetch(`api/v1/${path.map(encodeURIComponent).join("/")}?${query}`, {
      method,
      headers: { ...headers, Authorization: `Bearer ${token.get()}`, "Content-Type": "application/json" },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(method === "GET" ? 10_000 : 60_000),
    });
    const json = await response.json().catch(() => ({ error: `the server answered ${response.status}` }));
    if (response.status === 401) dispatchEvent(new CustomEvent("unauthorized", { detail: json.error }));
    return { ...json, ok: !json.error, status: response.status };
  } catch {
    return { ok: false, status: 0, error: "the server doesn't answer" };
  }
}

export const get = (path, parameters) => request("GET", path, { parameters });
