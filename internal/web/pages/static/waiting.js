// @ts-check
/// <reference path="ask.js" />
// Sends the form of a push step once a device has approved.

/** The least time between two questions, in milliseconds, should they end early. */
const pace = 2_000;

const waitingForm = /** @type {HTMLFormElement} */ (document.querySelector("[data-wait]"));

async function awaitApproval() {
  for (;;) {
    const paced = new Promise((resolve) => setTimeout(resolve, pace));
    const answer = await ask(waitingForm.dataset.wait ?? "").catch(() => undefined);
    if (answer?.approved) return waitingForm.submit();
    await paced;
  }
}

waitingForm.querySelector(".waiting")?.removeAttribute("hidden");
waitingForm.querySelector("button")?.setAttribute("hidden", "");
awaitApproval();
