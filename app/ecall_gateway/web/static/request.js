// Asking the gateway for a part of the page, or to do something.

/** @typedef {{ ok: boolean, status: number, body: string, url: string }} Answer Its status is 0 if none came. */

/**
 * @param {string} url
 * @param {RequestInit} options
 * @returns {Promise<Answer>}
 */
export async function ask(url, options = {}) {
  try {
    const answer = await fetch(url, { ...options, headers: { "X-Fragment": "1" }, signal: AbortSignal.timeout(10000) });
    const body = await answer.text();
    // A proxy's error page is no reason to show.
    const isOurs = answer.ok || answer.headers.get("Content-Type")?.startsWith("text/plain");
    return { ok: answer.ok, status: answer.status, body: isOurs ? body : "", url: answer.url };
  } catch {
    return { ok: false, status: 0, body: "", url };
  }
}

/**
 * @param {string} url
 * @param {Record<string, string> | string[][]} fields
 */
export function post(url, fields) {
  const token = document.querySelector("[name=csrf_token]")?.getAttribute("value") ?? "";
  const body = new URLSearchParams(fields);
  body.set("csrf_token", token);
  return ask(url, { method: "POST", body });
}

/** @param {Answer} answer Whether the gateway has surely not done it, and would refuse it again. */
export const isRefusal = ({ status }) => status >= 400 && status < 500;

// There is no randomUUID without HTTPS.
export const newActionId = () => crypto.getRandomValues(new BigUint64Array(2)).join("-");

/** @param {string} id */
export const isOnTimeline = (id) => document.querySelector(`#sheet [data-action-id="${id}"]`) !== null;
