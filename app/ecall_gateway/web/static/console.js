// The desk: keeps the board, the banners and the sound true to what the gateway last said.

import "./keys.js";
import { connect } from "./link.js";
import * as sheet from "./sheet.js";
import * as sound from "./sound.js";

const byId = (id) => document.getElementById(id);
const TITLE = document.title;
// A worker's reload breaks the stream for a moment; that is no reason to alarm the room.
const GRACE_MS = 3000;
// Another case may be the same crash, which is worth showing but not at once.
const LAZY_MS = 5000;

let seq = null;
let clockAhead = 0;
let brokenSince = null;
let loggedOut = false;
let warnings = [];
let refreshAt = null;
let resumed = true;
let pressed = false;
let pendingBoard = null;

function draw() {
  const lost = brokenSince !== null && Date.now() - brokenSince >= GRACE_MS;
  const alerts = Number(byId("alerts")?.dataset.count ?? 0);
  byId("lost").hidden = !lost || loggedOut;
  byId("logged-out").hidden = !loggedOut;
  byId("muted").hidden = !sound.blocked();
  document.body.classList.toggle("live", seq !== null && brokenSince === null);
  const blind = lost || loggedOut || warnings.some((warning) => warning.grave);
  document.body.dataset.sound = alerts ? "alert" : blind ? "fault" : "";
  sound.play(document.body.dataset.sound || undefined);
  document.title = `${blind ? "⚠ " : ""}${alerts ? `(${alerts}) ` : ""}${TITLE}`;
  for (const card of document.querySelectorAll("#board .card")) {
    card.classList.toggle("current", card.dataset.case === sheet.currentCase());
  }
  drawCountdown(byId("countdown"));
  document.querySelectorAll("[data-since]").forEach(drawAge);
}

function drawAge(element) {
  const seconds = Math.max(0, Math.floor(Date.now() / 1000 + clockAhead - element.dataset.since));
  const [unit, size] = seconds < 120 ? ["s", 1] : seconds < 7200 ? ["min", 60] : ["h", 3600];
  element.textContent = `${Math.floor(seconds / size)} ${unit}`;
  element.classList.toggle("hot", seconds > 300);
}

function drawCountdown(element) {
  if (!element) return;
  const left = Math.floor(element.dataset.until - Date.now() / 1000 - clockAhead);
  element.textContent = left > 0 ? `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}` : element.dataset.over;
  element.classList.toggle("hot", left < 600);
}

function drawBoard(html) {
  // Replacing a card between a press and its release would swallow the click.
  pendingBoard = pressed ? html : null;
  if (pressed) return;
  const focused = document.activeElement.closest("#board .card")?.dataset.case;
  byId("board").innerHTML = html;
  if (focused) document.querySelector(`#board [data-case="${focused}"]`)?.focus({ preventScroll: true });
}

function release() {
  pressed = false;
  if (pendingBoard !== null) drawBoard(pendingBoard);
}

function takeState(state) {
  seq = state.seq;
  clockAhead = state.now - Date.now() / 1000;
  [brokenSince, loggedOut] = [null, false];
  if (JSON.stringify(warnings) !== JSON.stringify(state.warnings)) {
    warnings = state.warnings;
    const banner = ({ text, grave }) =>
      Object.assign(document.createElement("p"), { className: grave ? "banner" : "banner caution", textContent: text });
    byId("warnings").replaceChildren(...warnings.map(banner));
  }
  if (state.touched.length) sheet.noteChange();
  const topics = state.touched.filter((topic) => topic === "all" || sheet.watched().includes(topic));
  if (resumed || state.first || topics.some((topic) => topic !== "opened")) refreshAt = 0;
  else if (topics.length) refreshAt ??= Date.now() + LAZY_MS;
  resumed = false;
}

function handle(type, data) {
  if (type === "board") drawBoard(data);
  else if (type === "state") takeState(data);
  else if (type === "logged-out") loggedOut = true;
  else if (type === "broken") brokenSince ??= Date.now();
  else if (type === "silent") brokenSince = 0;
  if (type === "tick" || type === "silent") release();
  const due = (refreshAt !== null && Date.now() >= refreshAt) || (type === "tick" && sheet.isStale());
  if (due && brokenSince === null && seq !== null) {
    refreshAt = null;
    sheet.refresh(seq);
  }
  draw();
}

const showTests = byId("show-tests");
showTests.checked = false;
showTests.addEventListener("change", () => document.body.classList.toggle("show-tests", showTests.checked));
byId("sound-test").addEventListener("click", sound.test);
byId("board").addEventListener("pointerdown", () => (pressed = true));
addEventListener("pointerup", () => setTimeout(release));
byId("sheet").addEventListener("settled", draw);
sound.watch(draw);
connect(handle);
sheet.settle();
