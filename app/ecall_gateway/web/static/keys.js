// One-handed operation. An element with data-key is pressed, or focused, by that key.

import { currentCase, go } from "./sheet.js";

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

addEventListener("keydown", (event) => {
  if (event.key === "Escape") return document.getElementById("sheet")?.focus();
  const typing = /** @type {Element} */ (event.target).matches("input:not([type=checkbox]), textarea, select");
  if (typing || event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.toLowerCase();
  const target = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("#sheet [data-key]")]).find(
    (each) => each.dataset.key === key && !each.closest("details:not([open])"),
  );
  if (!COMMANDS[key] && !target) return;
  event.preventDefault();
  if (COMMANDS[key]) COMMANDS[key]();
  else if (target?.matches("input")) target.focus();
  else target?.click();
});
