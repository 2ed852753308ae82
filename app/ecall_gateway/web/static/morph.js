// Redrawing a part of the page by changing only what differs, so that nothing moves under the hand.

import { Idiomorph } from "./vendor/idiomorph-0.8.0/idiomorph.esm.js";

// These attributes stand for what the dispatcher has typed, ticked, chosen or unfolded, and for a button's guard.
const THE_DESKS_OWN = ["value", "checked", "selected", "open", "aria-disabled"];
// A list that opens swallows the release of the button, so a press counts for this long at most.
const LONGEST_PRESS_MS = 1500;
/** @type {WeakMap<Element, string>} The HTML that each card was last drawn from. */
const cards = new WeakMap();
let isSameElement = false;

/**
 * @param {Node} old
 * @param {Node} wanted
 */
function needsChange(old, wanted) {
  if (!(old instanceof Element && wanted instanceof Element)) return true;
  // The library may reuse an element for another purpose, and then nothing of the old one may stay.
  const isAlike = ["id", "name", "type"].every((name) => old.getAttribute(name) === wanted.getAttribute(name));
  isSameElement = isAlike && old.getAttribute("type") !== "hidden";
  if (!wanted.matches("a.card")) return !(isAlike && old.hasAttribute("data-own"));
  const html = wanted.outerHTML;
  return cards.get(old) !== html && Boolean(cards.set(old, html));
}

/**
 * @param {Element} part
 * @param {string} html
 */
export function morph(part, html) {
  const callbacks = {
    beforeNodeMorphed: needsChange,
    beforeAttributeUpdated: (/** @type {string} */ name) => !(isSameElement && THE_DESKS_OWN.includes(name)),
    beforeNodeRemoved: (/** @type {Node} */ node) => !(node instanceof Element && node.id === "map"),
  };
  Idiomorph.morph(part, html, { morphStyle: "innerHTML", restoreFocus: false, callbacks });
}

let press = Promise.resolve();
let release = () => {};
addEventListener("pointerdown", () => {
  release();
  press = new Promise((resolve) => {
    release = resolve;
    setTimeout(resolve, LONGEST_PRESS_MS);
  });
}, true);
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => setTimeout(release), true);

/** A button that moved between a press and its release would miss the click, so redrawing waits for this. */
export const released = () => press;
