// The login page. A desk that has landed here sees no crash, so it sounds.

import * as sound from "./sound.js";

const banner = document.getElementById("logged-out");
if (banner) {
  sound.watch(() => {});
  sound.play("fault");
  banner.querySelector("button")?.addEventListener("click", () => sound.play(undefined));
}
// The drafts of whoever was logged in go with the login.
sessionStorage.clear();
