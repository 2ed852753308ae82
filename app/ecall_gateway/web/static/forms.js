// A form that changes something is sent once. Its second click could reach another node, which lacks the first one's answer.

const PATIENCE_MS = 10000;
/** @type {WeakMap<EventTarget, number>} */
const sentAt = new WeakMap();

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!(form instanceof HTMLFormElement) || !form.elements.namedItem("form_id")) return;
  if (performance.now() < (sentAt.get(form) ?? -Infinity) + PATIENCE_MS) event.preventDefault();
  else sentAt.set(form, performance.now());
});
