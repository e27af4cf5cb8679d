// @ts-check
/// <reference path="ask.js" />
/// <reference path="webauthn.js" />
// Has a passkey made or used, and sends the page's form with the result.

/** How long autofill relies on its options, in milliseconds: two thirds of their life. */
const offerLife = 10 * 60_000;

const passkeyForm = /** @type {HTMLFormElement} */ (document.querySelector("[data-passkey]"));
/** Says that the passkey is the whole sign-in, beside a form for the password. */
const alone = "alone" in passkeyForm.dataset;

/** @type {{stop: AbortController, since: number} | undefined} The request behind autofill. */
let offer;

async function fetchOptions() {
  const address = passkeyForm.dataset.options ?? "";
  const answer = alone ? await (await fetch(address, { method: "POST" })).json() : await ask(address, fieldsOf(passkeyForm));
  return decodeOptions(answer.publicKey);
}

/** @param {Credential | null} credential */
function sendCredential(credential) {
  passkeyForm.credential.value = encodeCredential(credential);
  if (alone) passkeyForm.rememberMe.value = document.querySelector("[name=rememberMe]:checked") ? "on" : "";
  passkeyForm.submit();
}

async function createPasskey() {
  const publicKey = await fetchOptions();
  try {
    sendCredential(await navigator.credentials.create({ publicKey }));
  } catch (error) {
    throw error instanceof DOMException && error.name === "InvalidStateError" ? new Worded(passkeyForm.dataset.duplicate) : error;
  }
}

async function usePasskey() {
  // A browser takes one request at a time.
  withdrawOffer();
  try {
    sendCredential(await navigator.credentials.get({ publicKey: await fetchOptions() }));
  } catch (error) {
    offerAutofill();
    throw error;
  }
}

function withdrawOffer() {
  offer?.stop.abort();
  offer = undefined;
}

async function offerAutofill() {
  if (!alone) return;
  withdrawOffer();
  const stop = new AbortController();
  offer = { stop, since: Date.now() };
  try {
    if (!(await PublicKeyCredential.isConditionalMediationAvailable?.())) return;
    sendCredential(await navigator.credentials.get({ publicKey: await fetchOptions(), mediation: "conditional", signal: stop.signal }));
  } catch {
    // Nobody asked for this, so nobody is told. The button remains.
  }
}

if (window.PublicKeyCredential) {
  document.querySelector("[data-no-passkeys]")?.remove();
  passkeyForm.hidden = false;
  takeOver(passkeyForm, passkeyForm.dataset.passkey === "create" ? createPasskey : usePasskey);
  offerAutofill();
  // One long timer would stand still while the device sleeps.
  setInterval(() => offer && Date.now() - offer.since > offerLife && offerAutofill(), 5_000);
}
