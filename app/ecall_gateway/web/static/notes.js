// Notes. What is typed is in its field, on its way to the gateway or stored, and is never stored twice.

import * as failure from "./failure.js";
import { isOnTimeline, isRefusal, newActionId, post } from "./request.js";

/**
 * @typedef {{ id: string, text: string, failed?: boolean }} Note One that failed is back in the field, and keeps its id.
 * @typedef {{ href: string, origin?: string, name: string, text: string, unsent: Note[] }} Draft
 */

const STORED = `ecall-drafts ${document.body.dataset.holder}`;
const TAKES_NOTES = /^\/console\/(cases|calls)\/\d+$/;
const unsaved = /** @type {HTMLElement} */ (document.getElementById("unsaved"));
// This field takes a note whose sheet is not on screen: it has yet to load, or has just been replaced.
const spareForm = /** @type {HTMLFormElement} */ (document.getElementById("early-note"));
const spareField = /** @type {HTMLInputElement} */ (spareForm.querySelector("input"));
const sheetField = () => /** @type {HTMLInputElement | null} */ (document.getElementById("note"));

/** @type {Draft[]} */
let drafts = [];
/** @type {Draft | null} */
let onSheet = null;
/** @type {Draft | null} */
let onSpare = null;
/** @type {WeakMap<Draft, Promise<boolean>>} */
const sending = new WeakMap();
let afterStoring = () => {};

function draw() {
  drafts = drafts.filter((each) => each.text || each.unsent.length || each === onSheet || each === onSpare);
  try {
    sessionStorage.setItem(STORED, JSON.stringify(drafts.filter((each) => each.text || each.unsent.length)));
  } catch {
    // The browser may forbid storage. Drafts then last until a reload.
  }
  const failed = drafts.filter((each) => each.unsent.some((note) => note.failed));
  const links = failed.map(({ href, name }) => Object.assign(document.createElement("a"), { href, textContent: name }));
  for (const link of links) link.dataset.sheet = "";
  const list = /** @type {Element} */ (unsaved.lastElementChild);
  if (list.innerHTML !== links.map((link) => link.outerHTML).join("")) list.replaceChildren(...links);
  unsaved.hidden = !failed.length;
  const saving = document.getElementById("saving");
  const texts = onSheet?.unsent.filter((note) => !note.failed).map((note) => note.text) ?? [];
  if (saving) saving.textContent = texts.length ? `${saving.dataset.label}: ${texts.join(" · ")}` : "";
  spareForm.hidden = !onSpare;
}

/**
 * The caret keeps its distance from the end, where the dispatcher may be typing.
 * @param {Draft} draft
 * @param {string} text
 */
function write(draft, text) {
  draft.text = text;
  const field = draft === onSpare ? spareField : draft === onSheet ? sheetField() : null;
  if (!field || field.value === text) return;
  const caret = Math.max(0, text.length - field.value.length + (field.selectionEnd ?? 0));
  field.value = text;
  field.setSelectionRange(caret, caret);
}

/** @param {Draft} draft */
function giveBack(draft) {
  const notes = draft.unsent.filter((note) => !note.failed);
  for (const note of notes) note.failed = true;
  write(draft, [...notes.map((note) => note.text), draft.text].filter(Boolean).join(" "));
}

/** @param {Draft} draft */
async function sendUnsent(draft) {
  for (;;) {
    const note = draft.unsent.find((each) => !each.failed);
    if (!note || !TAKES_NOTES.test(draft.href)) return !draft.unsent.length;
    const answer = await post(`${draft.href}/notes`, { text: note.text, action_id: note.id });
    if (answer.ok) {
      forget(draft, note);
      afterStoring();
    } else if (draft.unsent.includes(note)) {
      giveBack(draft);
      if (isRefusal(answer)) failure.report(answer, { subject: draft.name });
    }
    draw();
  }
}

/**
 * @param {Draft} draft
 * @param {Note} stored
 */
function forget(draft, stored) {
  if (stored.failed && draft.unsent.includes(stored)) write(draft, draft.text.replace(stored.text, "").trimStart());
  draft.unsent = draft.unsent.filter((note) => note !== stored);
}

/** @param {Draft} draft Its notes go one at a time, so that they keep their order. */
function send(draft) {
  const done = (sending.get(draft) ?? Promise.resolve(true)).then(() => sendUnsent(draft));
  sending.set(draft, done);
  draw();
  return done;
}

/** Sends what is in the field. Resolves to whether all of the draft's notes are stored. */
export async function enter(draft = onSpare && document.activeElement === spareField ? onSpare : onSheet) {
  if (!draft) return true;
  let rest = draft.text.trim();
  draft.unsent = draft.unsent.filter((note) => {
    if (!note.failed) return true;
    if (!`${rest} `.startsWith(`${note.text} `)) return false; // It has been reworded, and so is another note.
    [note.failed, rest] = [false, rest.slice(note.text.length).trim()];
    return true;
  });
  if (rest) draft.unsent.push({ id: newActionId(), text: rest });
  write(draft, "");
  return send(draft);
}

/** @param {Draft} draft */
function useSpare(draft) {
  onSpare = draft;
  spareField.value = draft.text;
  spareForm.querySelector("b")?.replaceChildren(draft.name);
  draw();
  spareField.focus();
}

/**
 * @param {string} href
 * @param {string} name
 */
function create(href, name) {
  /** @type {Draft} */
  const draft = { href, name, text: "", unsent: [] };
  drafts.push(draft);
  return draft;
}

/** @param {URL} url The sheet that is loading. Returns whether it can take a note. */
export function beginEarly(url) {
  const isPop = url.pathname === "/console/call";
  if (!isPop && !TAKES_NOTES.test(url.pathname)) return false;
  const href = url.pathname + (isPop ? url.search : "");
  const name = document.querySelector(`#board .card[href="${url.pathname}"] .code`)?.textContent ?? "…";
  useSpare(drafts.find((each) => each.href === href) ?? create(href, name));
  return true;
}

/** The desk is moving to another sheet. What the spare field holds stays a draft of its own sheet. */
export function leave() {
  if (onSpare && !TAKES_NOTES.test(onSpare.href)) giveBack(onSpare);
  onSpare = null;
  draw();
}

/**
 * Gives the sheet's field its draft, after the sheet was drawn.
 * @param {{ isSameSubject?: boolean, isOpening?: boolean, wasTyping?: boolean }} how
 */
export function attach({ isSameSubject = false, isOpening = false, wasTyping = false }) {
  const [field, before] = [sheetField(), onSheet];
  const { origin, name = "" } = /** @type {HTMLElement | null | undefined} */ (field?.closest("[data-origin]"))?.dataset ?? {};
  const href = field?.form?.getAttribute("action")?.replace(/\/notes$/, "") ?? "";
  // A call's draft goes to its case, which is on the call's sheet or has the call's SID as its name.
  const call = document.getElementById("call")?.dataset.origin;
  const isOfItsCall = (/** @type {Draft} */ each) => each.origin?.startsWith("call ") && (each.origin === call || each.name === `☎ ${name}`);
  const isOurs = (/** @type {Draft} */ each) =>
    isOfItsCall(each) || (each === before && isSameSubject) || (each === onSpare && isOpening) || (each.origin ? each.origin === origin : each.href === href);
  const [first, ...others] = field ? drafts.filter(isOurs) : [];
  onSheet = field ? Object.assign(first ?? create(href, name), { href, origin, name }) : null;
  if (field && onSheet) {
    const hadFocus = document.activeElement === spareField && onSpare !== null && isOurs(onSpare);
    if (onSpare && [first, ...others].includes(onSpare)) onSpare = null;
    // A note that is on its way from two drafts is still stored once, by its id.
    onSheet.unsent.push(...others.flatMap((each) => each.unsent.splice(0)));
    write(onSheet, [onSheet, ...others].map((each) => each.text).filter(Boolean).join(" "));
    drafts = drafts.filter((each) => !others.includes(each));
    for (const note of onSheet.unsent) if (isOnTimeline(note.id)) forget(onSheet, note);
    if (hadFocus || (wasTyping && onSheet === before)) field.focus({ preventScroll: !hadFocus });
    if (onSheet !== before) send(onSheet);
  }
  if (wasTyping && before && before !== onSheet && before.href !== href) useSpare(before);
  draw();
}

/** Whoever comes to this desk next must not read them. */
export function discardAll() {
  for (const draft of drafts) draft.unsent = [];
  [drafts, onSheet, onSpare, spareField.value] = [[], null, null, ""];
  draw();
}

/** @param {() => void} onStored */
export function start(onStored) {
  afterStoring = onStored;
  try {
    drafts = JSON.parse(sessionStorage.getItem(STORED) ?? "[]");
  } catch {
    drafts = [];
  }
  // Nobody knows what became of a note that was on its way when the page went.
  drafts.forEach(giveBack);
  const typedEarly = sheetField()?.value;
  attach({});
  if (onSheet && typedEarly && !onSheet.text.includes(typedEarly)) write(onSheet, `${onSheet.text} ${typedEarly}`.trimStart());
}

addEventListener("input", ({ target }) => {
  const draft = target === spareField ? onSpare : target === sheetField() ? onSheet : null;
  if (!draft) return;
  draft.text = /** @type {HTMLInputElement} */ (target).value;
  if (!draft.text.trim()) draft.unsent = draft.unsent.filter((note) => !note.failed);
  draw();
});
