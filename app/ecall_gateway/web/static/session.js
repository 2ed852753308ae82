// Clears a page once the login that it was shown to has ended. The console learns that from its stream instead.

const { login = "/login" } = /** @type {HTMLElement} */ (document.querySelector("script[data-login]")).dataset;
// A page that has this notice is kept up to date.
const unanswered = document.getElementById("unanswered");
const RENEW_MS = 15000;
// A form may end the login and answer with the new password. Leaving for the login page would lose that answer.
const ANSWER_MS = 120000;
let answerDueBy = 0;
window.addEventListener("submit", (event) => {
  if (event.target instanceof HTMLFormElement && event.target.elements.namedItem("form_id")) answerDueBy = performance.now() + ANSWER_MS;
});

async function check() {
  const answer = await fetch("/account/holder", { headers: { "X-Fragment": "1" }, signal: AbortSignal.timeout(10000) }).catch(() => null);
  if (performance.now() < answerDueBy) return;
  // Someone else may have logged in since, in another tab.
  if (answer?.status === 401 || (answer?.ok && (await answer.text()) !== document.body.dataset.holder)) {
    document.title = "";
    document.body.replaceChildren();
    location.replace(login);
  } else if (unanswered && !answer?.ok) {
    // The page stays: an admin may be reading it to mend just that.
    unanswered.hidden = false;
  } else if (unanswered && (!unanswered.hidden || performance.now() > RENEW_MS)) {
    clearInterval(timer); // A slow reload must not be begun again.
    location.reload();
  }
}

const timer = setInterval(check, 2000);
// A hidden tab's timer slows to one a minute.
document.addEventListener("visibilitychange", check);
