// One-handed operation. An element with data-key is pressed, or focused, by that key.

import { beginEarly } from "./notes.js";
import { currentCase, go, guard, loading } from "./sheet.js";

/**
 * @param {string} selector
 * @param {number} by
 */
function step(selector, by) {
  const cards = /** @type {HTMLAnchorElement[]} */ ([...document.querySelectorAll(selector)]).filter((card) => card.offsetParent);
  const at = cards.findIndex((card) => card.dataset.case === currentCase());
  open(at < 0 ? cards[0] : cards.at((at + by) % cards.length));
}

/** @type {string | null | undefined} */
let openedByN;

// The longest-waiting. Pressed again, the next place, so that a pile-up buries nothing.
function nextAlert() {
  const places = [...document.querySelectorAll("#alerts .card:not(.others *)")];
  const cards = places.length > 1 ? places : [...document.querySelectorAll("#alerts .card")];
  const at = cards.findIndex((card) => card.getAttribute("data-case") === currentCase());
  const next = cards[at === 0 || openedByN === currentCase() ? (at + 1) % cards.length : 0];
  openedByN = next?.getAttribute("data-case");
  open(next);
}

/** @param {Element | null | undefined} card */
function open(card) {
  card?.scrollIntoView({ block: "nearest" });
  if (card) go(/** @type {HTMLAnchorElement} */ (card).href);
}

/** @type {Record<string, (() => void) | undefined>} */
const COMMANDS = {
  n: nextAlert,
  j: () => step("#board .card", 1),
  k: () => step("#board .card", -1),
  "/": () => /** @type {HTMLInputElement} */ (document.getElementById("query")).select(),
  "?": () => go("/console"),
};

// The sheets use these keys. Any other character is part of a word that was meant for a field.
const OF_SHEETS = /^[aclpst1-9]$/;
// No shortcut works until the typing of such words has paused for this long.
const PAUSE_MS = 1000;
let typedAt = -PAUSE_MS;
let lastKey = "";

/** @param {Element} element */
function isInSight(element) {
  const [own, pane] = [element, /** @type {Element} */ (element.closest("#sheet"))].map((each) => each.getBoundingClientRect());
  return own.top >= pane.top - 1 && own.bottom <= pane.bottom + 1;
}

/** @param {string} key Returns whether the sheet had a use for it. */
function press(key) {
  const coming = loading();
  if (coming) return key === "t" && beginEarly(coming);
  const target = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("#sheet [data-key]")]).find(
    (each) => each.dataset.key === key && !each.closest("details:not([open])"),
  );
  const shownWith = target?.closest("#top") ?? target;
  if (target?.id === "call-sid") /** @type {HTMLInputElement} */ (target).select();
  if (target?.matches("input")) target.focus();
  else if (target?.dataset.guard && shownWith && !isInSight(shownWith)) {
    shownWith.scrollIntoView({ block: "start" });
    guard(target);
  } else target?.click();
  return target !== undefined;
}

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.toLowerCase();
  const inField = /** @type {Element} */ (event.target).matches("input:not([type=checkbox]), textarea");
  if (key === "escape" || (key === "enter" && inField)) typedAt = -PAUSE_MS;
  if (key === "escape") {
    // A sheet that is loading takes no focus, and the field must be left all the same.
    /** @type {HTMLElement} */ (event.target).blur();
    return document.getElementById("sheet")?.focus();
  }
  if (key.length > 1 || event.repeat || /** @type {Element} */ (event.target).matches("select")) return;
  const isTyping = inField || event.timeStamp - typedAt < PAUSE_MS || !(COMMANDS[key] || OF_SHEETS.test(key));
  // One key that is pressed again and again is no word.
  if (isTyping && (inField || key !== lastKey)) typedAt = event.timeStamp;
  lastKey = key;
  if (isTyping) return;
  event.preventDefault();
  if (COMMANDS[key]) COMMANDS[key]();
  else if (!press(key) && key === "t") typedAt = event.timeStamp;
});
