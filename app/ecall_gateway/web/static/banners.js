// The alarms at the top of the desk.

/** @import { Warning } from "./link.js" */

const list = /** @type {HTMLElement} */ (document.getElementById("warnings"));
const more = /** @type {HTMLElement} */ (document.getElementById("more-alarms"));
const template = /** @type {HTMLTemplateElement} */ (document.getElementById("banner"));
// A button that has just appeared under the hand ignores presses for this long.
const GUARD_MS = 800;
/** @type {Map<string, HTMLElement>} */
let drawn = new Map();

/** @param {Warning} warning */
function create({ text, grave, sounds, key, mark, link }) {
  const banner = /** @type {HTMLElement} */ (template.content.firstElementChild?.cloneNode(true));
  const [words, readAll, silence, clear] = banner.children;
  banner.classList.toggle("caution", !grave);
  words.textContent = text;
  link ? readAll.setAttribute("href", link) : readAll.remove();
  for (const field of banner.querySelectorAll("[name=key]")) field.setAttribute("value", key ?? "");
  clear.querySelector("[name=mark]")?.setAttribute("value", mark ?? "");
  if (!sounds) silence.remove();
  if (!mark) clear.remove();
  const button = /** @type {HTMLButtonElement} */ (clear.querySelector("button"));
  button.disabled = true;
  setTimeout(() => (button.disabled = false), GUARD_MS);
  return banner;
}

/** @param {Warning[]} warnings Those that have not changed stay as they are, so that a click is not lost. */
export function drawBanners(warnings) {
  const wanted = new Map(warnings.map((each) => [JSON.stringify(each), drawn.get(JSON.stringify(each)) ?? create(each)]));
  for (const [text, banner] of drawn) if (!wanted.has(text)) banner.remove();
  [...wanted.values()].forEach((banner, at) => {
    if (list.children[at] !== banner) list.insertBefore(banner, list.children[at] ?? null);
  });
  drawn = wanted;
  list.classList.toggle("many", warnings.length > 2);
  more.hidden = list.scrollHeight <= list.clientHeight + 1;
  more.lastElementChild?.replaceChildren(String(warnings.length));
}
