// The banner about this desk's own request that failed. It must not outlast what it says.

import { isOnTimeline, isRefusal } from "./request.js";

/** @import { Answer } from "./request.js" */

const banner = /** @type {HTMLElement} */ (document.getElementById("failure"));
// The gateway's alarms take a moment to learn of a fault that a request has met.
const LAG_MS = 3000;
/** @type {{ text: string, subject?: string, isOfRefresh?: boolean, actionId?: string, passingSince?: number } | null} */
let shown = null;

/** @param {typeof shown} failure */
function show(failure) {
  shown = failure;
  banner.hidden = !shown;
  banner.textContent = [shown?.subject, shown?.text].filter(Boolean).join(": ");
}

/**
 * @param {Answer} answer
 * @param {{ subject?: string, isOfRefresh?: boolean, actionId?: string }} about
 */
export function report(answer, about = {}) {
  // A refresh repeats by itself, and must not cover the word that something was not done.
  if (about.isOfRefresh && shown && !shown.isOfRefresh) return;
  const passingSince = isRefusal(answer) || about.isOfRefresh ? undefined : Date.now();
  show({ ...about, text: answer.body || (banner.dataset.offline ?? ""), passingSince });
}

/** @param {"lost" | "replaced"} name */
export const warn = (name) => show({ text: banner.dataset[name] ?? "", isOfRefresh: name === "lost" });

export const clear = () => show(null);

export function afterRefresh() {
  if (shown?.isOfRefresh || (shown?.actionId && isOnTimeline(shown.actionId))) clear();
}

/** The gateway has just said that it and its database work. */
export function allIsWell() {
  if (shown?.passingSince && Date.now() - shown.passingSince > LAG_MS) {
    show({ ...shown, text: banner.dataset.over ?? "", passingSince: undefined });
  }
}
