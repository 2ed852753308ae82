// A page that is no desk still shows that a crash is waiting.

import { ask } from "./request.js";
import * as sound from "./sound.js";

const banner = /** @type {HTMLElement} */ (document.getElementById("waiting-crashes"));
let [drawn, failures] = ["", 0];

async function check() {
  const { ok, status, body } = await ask("/console/waiting");
  // This visitor is no dispatcher.
  if (status === 401 || status === 403) {
    banner.remove();
    return sound.play(undefined);
  }
  failures = ok ? 0 : failures + 1;
  if (ok && body !== drawn) banner.innerHTML = drawn = body;
  if (failures === 2) [banner.textContent, drawn] = [banner.dataset.unknown ?? "", ""];
  const pattern = failures >= 2 ? "fault" : banner.querySelector("h2") ? "alert" : undefined;
  banner.classList.toggle("banner", pattern !== undefined);
  if (banner.dataset.silent === undefined) sound.play(pattern);
  setTimeout(check, 2000);
}

sound.watch(() => {});
check();
