// The sheet: moving between cases without a reload, and refreshing it in place.

import * as failure from "./failure.js";
import { showMap } from "./map.js";
import { morph, released } from "./morph.js";
import * as notes from "./notes.js";
import { ask } from "./request.js";

const sheet = /** @type {HTMLElement} */ (document.getElementById("sheet"));
const loadingSign = /** @type {HTMLElement} */ (document.getElementById("loading"));
// A button that has just appeared, or changed its meaning, ignores presses for this long.
// The shorter time is for a sheet that the dispatcher asked for; nobody reads one quicker.
const GUARD_MS = 800;
const OPENING_GUARD_MS = 300;
/** @type {WeakMap<Element, { meaning: string }>} */
const guards = new WeakMap();
let newest = 0;
/** @type {URL | null} */
let coming = null;
let stale = false;

/** @param {string} selector */
const all = (selector) => /** @type {HTMLElement[]} */ ([...sheet.querySelectorAll(selector)]);
/** A case is known by its first event: its id changes when it is saved, and can be another's after a restore. */
const shownCase = (/** @type {ParentNode} */ part = sheet) => ({ .../** @type {HTMLElement | null} */ (part.querySelector("#case"))?.dataset });

/** The address of the sheet that is loading, if one is. */
export const loading = () => coming;
export const currentCase = () => (coming ? coming.pathname.match(/cases\/(\d+)$/)?.[1] : shownCase().case);
export const caseName = () => shownCase().name;
export const watched = () => all("[data-watch]").flatMap((part) => part.dataset.watch?.split(" ") ?? []);
export const isLazy = () => all("[data-lazy]").length > 0;
export const isStale = () => stale;

// While a sheet is loading, its topics are not yet known, so any change may concern it.
export function noteChange() {
  stale ||= coming !== null;
}

/**
 * @param {HTMLElement} button
 * @param {number} milliseconds
 */
export function guard(button, milliseconds = GUARD_MS) {
  const own = { meaning: `${button.id} ${button.dataset.guard}` };
  guards.set(button, own);
  button.ariaDisabled = "true";
  setTimeout(() => guards.get(button) === own && button.removeAttribute("aria-disabled"), milliseconds);
}

/** @param {number} guardMs */
function settle(guardMs) {
  for (const button of all("[data-guard]")) {
    if (guards.get(button)?.meaning !== `${button.id} ${button.dataset.guard}`) guard(button, guardMs);
  }
  showMap(sheet.querySelector("[data-map]"));
  // What gets the focus must not lie beneath the part that stays at the top.
  sheet.style.scrollPaddingTop = `${all("#top.alerting").at(0)?.offsetHeight ?? 0}px`;
  sheet.dispatchEvent(new Event("settled"));
}

export function start() {
  notes.start(refresh);
  settle(OPENING_GUARD_MS);
}

export function clear() {
  newest++;
  setLoading(null);
  notes.discardAll();
  sheet.replaceChildren();
}

/** @param {URL | null} url */
function setLoading(url) {
  coming = url;
  sheet.inert = url !== null;
  sheet.ariaBusy = String(url !== null);
  loadingSign.hidden = url === null;
  sheet.dispatchEvent(new Event("settled"));
}

/** @param {string} url */
export async function go(url, { remember = true } = {}) {
  const ticket = ++newest;
  notes.leave();
  setLoading(new URL(url, location.href));
  const answer = await ask(url);
  if (ticket !== newest) return;
  setLoading(null);
  if (!answer.ok) return failure.report(answer);
  if (remember) history.pushState(null, "", answer.url);
  failure.clear();
  sheet.innerHTML = answer.body;
  sheet.scrollTop = 0;
  if (!document.activeElement?.closest("#early-note")) sheet.focus();
  settle(OPENING_GUARD_MS);
  notes.attach({ isOpening: true });
}

/** @param {string} html */
function update(html) {
  const [before, after] = [shownCase(), shownCase(new DOMParser().parseFromString(html, "text/html"))];
  const isNowSaved = before.unsaved !== undefined && after.case !== before.case && location.pathname.includes("/cases/");
  // A call that has waited for its case is about that case.
  const isSameSubject = isNowSaved || after.origin === before.origin || !before.case;
  const wasTyping = document.activeElement?.id === "note";
  // Nothing that was typed, ticked or chosen for one case may pass to another.
  if (!isSameSubject) all("#case").at(0)?.remove();
  morph(sheet, html);
  failure.afterRefresh();
  if (!isSameSubject && before.case && after.case === before.case) failure.warn("replaced");
  notes.attach({ isSameSubject, wasTyping });
  // The browser would follow the note's field down, and a case that has joined its call must be seen from its top.
  if (after.case && !before.case) sheet.scrollTop = 0;
  settle(GUARD_MS);
}

/** A case that the database lost comes back under a new id, and is found by its first message. */
async function filedAgain() {
  const { address, origin } = shownCase();
  const answer = await ask(`/console/cases/${address}`);
  return answer.ok && answer.body.includes(`data-origin="${origin}"`) ? answer : null;
}

/** @type {Promise<void>} */
let refreshing = Promise.resolve();
/** @type {{ seq?: number } | null} */
let wanted = null;

/**
 * One refresh runs at a time, and one more serves all that are asked for meanwhile. If each replaced the
 * one before, a sheet on a slow line would never change while its updates kept coming.
 * @param {number} [seq] With none, the sheet is read afresh.
 */
export function refresh(seq) {
  if (wanted) {
    wanted.seq = wanted.seq === undefined ? undefined : seq;
    return refreshing;
  }
  const next = { seq };
  wanted = next;
  refreshing = refreshing.catch(reportError).then(() => {
    wanted = null;
    return refreshNow(next.seq);
  });
  return refreshing;
}

/** @param {number} [seq] */
async function refreshNow(seq) {
  // During a navigation it is unknown whether the coming sheet has this change, so it stays due.
  stale = coming !== null;
  if (coming || !watched().length) return;
  const ticket = ++newest;
  const url = new URL(location.href);
  if (seq !== undefined) url.searchParams.set("seq", String(seq));
  const first = await ask(url.href);
  const isLost = first.status === 404 && shownCase().address !== undefined;
  const answer = (isLost && ticket === newest && (await filedAgain())) || first;
  await released();
  if (ticket !== newest) return;
  stale = !answer.ok;
  if (!answer.ok) return isLost ? failure.warn("lost") : failure.report(answer, { isOfRefresh: true });
  if (isLost) history.replaceState(null, "", answer.url);
  update(answer.body);
}

addEventListener("popstate", () => go(location.href, { remember: false }));
