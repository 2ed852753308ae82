// The desk's forms, links and buttons.

import * as failure from "./failure.js";
import * as notes from "./notes.js";
import { isOnTimeline, isRefusal, newActionId, post } from "./request.js";
import { caseName, go, refresh } from "./sheet.js";

const sheet = /** @type {HTMLElement} */ (document.getElementById("sheet"));
/** @type {Map<string, string>} An action whose answer never came keeps its id, so that a repeat cannot do it twice. */
const unanswered = new Map();
/** @type {Set<string>} */
const busy = new Set();

/**
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} button
 */
async function submit(form, button) {
  // No form has a file field, so every value is text.
  const fields = /** @type {string[][]} */ ([...new FormData(form, button)]);
  if (form.method === "get") return go(`${form.action}?${new URLSearchParams(fields)}`);
  const [address, isClosing] = [form.action, fields.some(([name]) => name === "outcome")];
  const asked = `${address} ${JSON.stringify(fields)}`;
  if (busy.has(asked) || button?.ariaDisabled) return;
  busy.add(asked);
  const subject = form.dataset.action && [caseName(), form.dataset.action].filter(Boolean).join(", ");
  // A note that is left in its field would be out of sight once its case has closed.
  if (!isClosing || (await notes.enter())) {
    const actionId = unanswered.get(asked) ?? newActionId();
    const answer = await post(address, [...fields, ["action_id", actionId]]);
    const isDone = answer.ok || isOnTimeline(actionId);
    isDone || isRefusal(answer) ? unanswered.delete(asked) : unanswered.set(asked, actionId);
    isDone ? failure.clear() : failure.report(answer, { subject, actionId });
    if (isDone && form.matches("[data-reset]")) form.reset();
    if (isDone) await refresh();
  }
  busy.delete(asked);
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

sheet.addEventListener("settled", () => {
  for (const [asked, id] of unanswered) if (isOnTimeline(id)) unanswered.delete(asked);
});

addEventListener("submit", (event) => {
  const form = /** @type {HTMLFormElement} */ (event.target);
  if (!form.matches("#sheet form, [data-sheet], #early-note")) return;
  event.preventDefault();
  form.matches("#notes-form, #early-note") ? notes.enter() : submit(form, event.submitter);
});

addEventListener("click", (event) => {
  const clicked = /** @type {Element} */ (event.target);
  // The second half of a double click was aimed at whatever stood there before.
  if (event.detail > 1 && clicked.closest("#sheet form button, #banners button, #board button")) return event.preventDefault();
  /** @type {HTMLAnchorElement | null} A button has no href. */
  const target = clicked.closest("a[data-sheet], a[data-language], [data-copy], [data-print]");
  if (target?.matches("[data-language]")) {
    target.search = String(new URLSearchParams({ next: location.pathname + location.search }));
  } else if (target && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    if (target.dataset.copy) copy(target);
    else if (target.href) go(target.href);
    else print();
  }
});

/** @type {Element[]} */
let unfolded = [];
addEventListener("beforeprint", () => {
  unfolded = [...sheet.querySelectorAll("details:not([open])")];
  for (const details of unfolded) details.toggleAttribute("open", true);
});
addEventListener("afterprint", () => {
  for (const details of unfolded) details.removeAttribute("open");
});
