// The desk: keeps the board, the banners and the sound true to what the gateway last said.

import "./controls.js";
import "./keys.js";
import { drawBanners } from "./banners.js";
import * as failure from "./failure.js";
import { connect } from "./link.js";
import { casesChanged } from "./map.js";
import { morph, released } from "./morph.js";
import * as sheet from "./sheet.js";
import * as sound from "./sound.js";

/** @import { Message, State, Warning } from "./link.js" */

/** @param {string} id An element that page.html always has. */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {string} selector */
const all = (selector) => /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(selector));
const TITLE = document.title;
// A worker's reload breaks the stream for a moment; that is no reason to alarm the room.
const GRACE_MS = 3000;
// Another case may be the same crash, or belong in a search's results. That is worth showing, but not at once.
const LAZY_MS = 5000;

/** @type {number | null} */
let seq = null;
let clockAhead = 0;
/** @type {number | null} */
let brokenSince = null;
let loggedOut = false;
/** @type {Warning[]} */
let warnings = [];
/** @type {number | null} */
let refreshAt = null;
let resumed = true;
/** @type {string | null} */
let pendingBoard = null;

function draw() {
  const lost = brokenSince !== null && Date.now() - brokenSince >= GRACE_MS;
  const alerts = Number(document.getElementById("alerts")?.dataset.count ?? 0);
  byId("lost").hidden = !lost || loggedOut;
  byId("logged-out").hidden = !loggedOut;
  byId("muted").hidden = !sound.blocked();
  const blind = lost || loggedOut || warnings.some((warning) => warning.grave);
  document.body.classList.toggle("live", seq !== null && brokenSince === null && !blind);
  const fault = lost || loggedOut || warnings.some((warning) => warning.sounds);
  // A case falls due with no word from the gateway.
  for (const each of all("[data-due]")) each.hidden = Date.now() / 1000 + clockAhead < Number(each.dataset.due);
  const isOverdue = all("#reminders form:not([hidden])").length > 0;
  const pattern = alerts ? "alert" : fault ? "fault" : isOverdue ? "reminder" : undefined;
  document.body.dataset.sound = pattern ?? "";
  sound.play(pattern);
  document.title = `${blind ? "⚠ " : ""}${alerts ? `(${alerts}) ` : ""}${TITLE}`;
  for (const card of all("#board .card")) {
    card.classList.toggle("current", card.dataset.case === sheet.currentCase());
    card.classList.toggle("mine", card.dataset.owner === document.body.dataset.holder);
  }
  // A card that a key scrolls to must not lie beneath the pinned count.
  /** @type {HTMLElement} */ (byId("board").parentElement).style.scrollPaddingTop = `${document.getElementById("pinned")?.offsetHeight ?? 0}px`;
  drawCountdown(document.getElementById("countdown"));
  all("[data-since]").forEach(drawAge);
}

/** @param {HTMLElement} element */
function drawAge(element) {
  const seconds = Math.max(0, Math.floor(Date.now() / 1000 + clockAhead - Number(element.dataset.since)));
  const { days } = element.dataset;
  const [unit, size] = seconds < 120 ? ["s", 1] : seconds < 7200 ? ["min", 60] : seconds < 172800 || !days ? ["h", 3600] : [days, 86400];
  element.textContent = `${Math.floor(seconds / size)} ${unit}`;
  element.classList.toggle("hot", seconds > 300);
}

/** @param {HTMLElement | null} element */
function drawCountdown(element) {
  if (!element) return;
  const left = Math.floor(Number(element.dataset.until) - Date.now() / 1000 - clockAhead);
  element.textContent = left > 0 ? `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}` : (element.dataset.over ?? "");
  element.classList.toggle("hot", left < 600);
}

/** @param {string} html */
async function drawBoard(html) {
  pendingBoard = html;
  await released();
  if (pendingBoard === null) return;
  morph(byId("board"), pendingBoard);
  pendingBoard = null;
  draw();
}

// Whoever walks past must not read the cases. The banner and its sound stay.
function clearDesk() {
  [loggedOut, pendingBoard, warnings] = [true, null, []];
  byId("board").replaceChildren();
  /** @type {HTMLInputElement} */ (byId("query")).value = "";
  drawBanners(warnings);
  sheet.clear();
}

/** @param {State} state */
function takeState(state) {
  seq = state.seq;
  clockAhead = state.now - Date.now() / 1000;
  // Logged in again in another tab. This one's forms belong to the old session.
  if (loggedOut) return location.reload();
  brokenSince = null;
  warnings = state.warnings;
  drawBanners(warnings);
  if (!warnings.some(({ key }) => key?.startsWith("database_down"))) failure.allIsWell();
  if (state.touched.length) sheet.noteChange();
  const topics = state.touched.filter((topic) => topic === "all" || sheet.watched().includes(topic));
  if (resumed || state.first || topics.some((topic) => topic !== "opened" && !sheet.isLazy())) refreshAt = 0;
  else if (topics.length) refreshAt ??= Date.now() + LAZY_MS;
  resumed = false;
}

/** @param {Message} message */
function handle({ type, data }) {
  if (type === "board") casesChanged();
  if (type === "board") drawBoard(data);
  else if (type === "state") takeState(data);
  else if (type === "logged-out") clearDesk();
  else if (type === "holder" && data !== document.body.dataset.holder) location.reload();
  else if (type === "broken") brokenSince ??= Date.now();
  else if (type === "silent") brokenSince = 0;
  const due = (refreshAt !== null && Date.now() >= refreshAt) || (type === "tick" && sheet.isStale());
  if (due && brokenSince === null && seq !== null) {
    refreshAt = null;
    sheet.refresh(seq);
  }
  draw();
}

const showTests = /** @type {HTMLInputElement} */ (byId("show-tests"));
showTests.checked = false;
showTests.addEventListener("change", () => document.body.classList.toggle("show-tests", showTests.checked));
const whose = /** @type {HTMLSelectElement} */ (byId("whose"));
whose.value = "all";
whose.addEventListener("change", () => (byId("board").dataset.whose = whose.value));
byId("sound-test").addEventListener("click", sound.test);
byId("sheet").addEventListener("settled", draw);
sound.watch(draw);
connect(handle, () => !sound.blocked());
sheet.start();
byId("not-live").remove();
