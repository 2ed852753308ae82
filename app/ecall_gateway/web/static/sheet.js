// The sheet: moving between cases without a reload, sending its forms, and refreshing it in place.

import { showMap } from "./map.js";

const sheet = /** @type {HTMLElement} */ (document.getElementById("sheet"));
const failure = /** @type {HTMLElement} */ (document.getElementById("failure"));
const OFFLINE = failure.dataset.offline ?? "";
// A button whose meaning has just changed under the hand ignores presses for this long.
const GUARD_MS = 800;
let guardedUntil = 0;
let newest = 0;
let navigating = false;
let stale = false;
let status = 0;

/**
 * @param {string} url
 * @param {RequestInit} options
 */
async function ask(url, options = {}) {
  try {
    const answer = await fetch(url, { ...options, headers: { "X-Fragment": "1" }, signal: AbortSignal.timeout(10000) });
    const body = await answer.text();
    status = answer.status;
    if (answer.ok) return { body, url: answer.url };
    failure.textContent = answer.headers.get("Content-Type")?.startsWith("text/plain") ? body : OFFLINE;
  } catch {
    [status, failure.textContent] = [0, OFFLINE];
  }
  failure.hidden = false;
  return null;
}

/** @param {string} selector */
const all = (selector) => /** @type {HTMLElement[]} */ ([...sheet.querySelectorAll(selector)]);
/** @param {Element} part */
const fieldsOf = (part) => /** @type {(HTMLInputElement | HTMLSelectElement)[]} */ ([...part.querySelectorAll("input[id], select[id]")]);
const guards = () => all("[data-guard]").map((button) => button.dataset.guard).join();

export const currentCase = () => all("[data-case]").at(0)?.dataset.case;
export const watched = () => all("[data-watch]").flatMap((part) => part.dataset.watch?.split(" ") ?? []);
export const isStale = () => stale;

// While a sheet is loading, its topics are not yet known, so any change may concern it.
export function noteChange() {
  stale ||= navigating;
}

export function settle() {
  showMap(sheet.querySelector("[data-map]"));
  sheet.dispatchEvent(new Event("settled"));
}

// Half-written notes outlive a refresh, and a look at another case.
/** @type {Map<string, string>} */
const drafts = new Map();

export function clear() {
  newest++;
  drafts.clear();
  sheet.replaceChildren();
}

/** A case is known by its first event: its id changes when it is saved, and can be another's after a restore. */
const shownCase = () => ({ ...all("[data-origin]").at(0)?.dataset });
/** @param {HTMLInputElement | HTMLSelectElement} field */
const draftKey = (field) => `${field.name} ${shownCase().origin}`;

/** @param {string} html */
function replace(html, { isRefresh = false } = {}) {
  const typed = new Map(fieldsOf(sheet).map((field) => [field.name, field.value]));
  for (const field of fieldsOf(sheet)) field.value ? drafts.set(draftKey(field), field.value) : drafts.delete(draftKey(field));
  let { id, selectionStart, selectionEnd } = /** @type {HTMLInputElement} */ (document.activeElement);
  const opened = all("details[open]").map((details) => details.id);
  const before = shownCase();
  sheet.innerHTML = html;
  const after = shownCase();
  const isNowSaved = isRefresh && before.unsaved !== undefined && after.case !== before.case && location.pathname.includes("/cases/");
  if (isNowSaved || after.origin === before.origin) id = id.replace(`-${before.case}`, `-${after.case}`);
  else if (isRefresh && before.case && after.case === before.case) {
    [id, failure.textContent, failure.hidden] = ["", failure.dataset.replaced ?? "", false];
  }
  for (const field of fieldsOf(sheet)) field.value = (isNowSaved ? typed.get(field.name) : drafts.get(draftKey(field))) ?? "";
  for (const details of sheet.querySelectorAll("details")) details.open = opened.includes(details.id);
  /** @type {HTMLInputElement | null} */
  const focused = id ? sheet.querySelector(`#${CSS.escape(id)}`) : null;
  focused?.focus({ preventScroll: true });
  focused?.setSelectionRange?.(selectionStart, selectionEnd);
  settle();
}

/** @param {string} url */
export async function go(url, { remember = true } = {}) {
  const ticket = ++newest;
  navigating = true;
  const answer = await ask(url);
  if (ticket !== newest) return;
  navigating = false;
  if (!answer) return;
  if (remember) history.pushState(null, "", answer.url);
  failure.hidden = true;
  replace(answer.body);
  sheet.scrollTop = 0;
  sheet.focus();
}

/**
 * A case that the database lost comes back under a new id, and is found by its first message.
 * @param {number} ticket
 */
async function filedAgain(ticket) {
  const { address, origin } = shownCase();
  if (status !== 404 || !address || ticket !== newest) return null;
  const answer = await ask(`/console/cases/${address}`);
  if (ticket !== newest) return null;
  failure.textContent = failure.dataset.lost ?? "";
  if (!answer?.body.includes(`data-origin="${origin}"`)) return null;
  history.replaceState(null, "", answer.url);
  failure.hidden = true;
  return answer;
}

/** @param {number} [seq] */
export async function refresh(seq) {
  // During a navigation it is unknown whether the coming sheet has this change, so it stays due.
  stale = navigating;
  if (navigating || !watched().length) return;
  const ticket = ++newest;
  const answer = (await ask(location.pathname + (seq === undefined ? "" : `?seq=${seq}`))) ?? (await filedAgain(ticket));
  if (ticket !== newest) return;
  stale = !answer;
  if (!answer) return;
  if (seq !== undefined && failure.textContent === OFFLINE) failure.hidden = true;
  const before = guards();
  replace(answer.body, { isRefresh: true });
  if (guards() !== before && seq !== undefined) guardedUntil = Date.now() + GUARD_MS;
}

/**
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} button
 */
async function submit(form, button) {
  // No form has a file field, so every value is text.
  const fields = new URLSearchParams(/** @type {string[][]} */ ([...new FormData(form)]));
  if (form.method === "get") return go(`${form.action}?${fields}`);
  if (form.dataset.busy || (button?.dataset.guard && Date.now() < guardedUntil)) return;
  form.dataset.busy = "1";
  const typed = fieldsOf(form).map(draftKey);
  const done = await ask(form.action, { method: "POST", body: fields });
  delete form.dataset.busy;
  if (!done) return;
  failure.hidden = true;
  for (const key of typed) drafts.delete(key);
  for (const field of fieldsOf(sheet)) if (typed.includes(draftKey(field))) field.value = "";
  await refresh();
}

/** @param {HTMLElement} button */
async function copy(button) {
  try {
    await navigator.clipboard.writeText(button.dataset.copy ?? "");
  } catch {
    // There is no clipboard API without HTTPS.
    getSelection()?.selectAllChildren(/** @type {Element} */ (button.previousElementSibling));
    if (!document.execCommand("copy")) return;
  }
  button.textContent = `✓ ${button.dataset.done}`;
}

addEventListener("submit", (event) => {
  const form = /** @type {HTMLFormElement} */ (event.target);
  if (!sheet.contains(form) && !form.matches("[data-sheet]")) return;
  event.preventDefault();
  submit(form, event.submitter);
});

addEventListener("click", (event) => {
  /** @type {HTMLAnchorElement | null} A button has no href. */
  const target = /** @type {Element} */ (event.target).closest("a[data-sheet], a[data-language], [data-copy], [data-print]");
  if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (target.matches("[data-language]")) {
    target.search = String(new URLSearchParams({ next: location.pathname }));
    return;
  }
  event.preventDefault();
  if (target.dataset.copy) copy(target);
  else if (target.href) go(target.href);
  else print();
});

addEventListener("popstate", () => go(location.href, { remember: false }));
/** @type {HTMLElement[]} */
let unfolded = [];
addEventListener("beforeprint", () => {
  unfolded = all("details:not([open])");
  for (const details of unfolded) details.toggleAttribute("open", true);
});
addEventListener("afterprint", () => {
  for (const details of unfolded) details.removeAttribute("open");
});
