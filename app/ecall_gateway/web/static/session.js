// Clears a page once the login that it was shown to has ended. The console learns that from its stream instead.

const { holder, login = "/login" } = /** @type {HTMLElement} */ (document.querySelector("script[data-holder]")).dataset;

async function check() {
  // With no answer the page stays: an admin may be reading it to mend just that.
  const answer = await fetch("/account/holder", { headers: { "X-Fragment": "1" }, signal: AbortSignal.timeout(10000) }).catch(() => null);
  // Someone else may have logged in since, in another tab.
  if (answer?.status === 401 || (answer?.ok && (await answer.text()) !== holder)) {
    document.title = "";
    document.body.replaceChildren();
    location.replace(login);
  }
}

setInterval(check, 2000);
// A hidden tab's timer slows to one a minute.
document.addEventListener("visibilitychange", check);
