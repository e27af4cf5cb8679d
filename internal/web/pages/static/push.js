// @ts-check
/// <reference path="ask.js" />
/// <reference path="base64.js" />
/// <reference path="states.js" />
/// <reference path="keystore.js" />
// Enrols this browser to approve sign-ins.

const pushForm = /** @type {HTMLFormElement} */ (document.querySelector("[data-worker]"));
const { issuer = "", serverKey = "", worker = "", blocked = "" } = pushForm.dataset;

/**
 * Returns this tenant's worker once it is active. serviceWorker.ready may name the default
 * tenant's, whose scope covers the paths of all others, and whose subscription must stay.
 * @returns {Promise<ServiceWorkerRegistration>}
 */
async function activeWorker() {
  const registration = await navigator.serviceWorker.register(worker);
  while (!registration.active) {
    const coming = registration.installing ?? registration.waiting;
    if (!coming) throw new Error("the service worker was not installed");
    await new Promise((resolve) => coming.addEventListener("statechange", resolve, { once: true }));
  }
  return registration;
}

/** Returns the browser's one subscription with this tenant, which all accounts there share. */
async function subscribe() {
  const { pushManager } = await activeWorker();
  const earlier = await pushManager.getSubscription();
  const earlierKey = earlier?.options.applicationServerKey;
  if (earlierKey && encode64(earlierKey) !== serverKey) await earlier.unsubscribe();
  return pushManager.subscribe({ userVisibleOnly: true, applicationServerKey: decode64(serverKey) });
}

async function enrol() {
  // This comes first, as Safari asks only in direct answer to a press.
  if ((await Notification.requestPermission()) !== "granted") throw new Worded(blocked);
  const pair = await crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]);
  // A browser that cannot keep the key must fail before the account depends on it.
  await withApprovers(issuer, "readwrite", (store) => {
    store.put({ id: "trial", key: pair.privateKey });
    return store.delete("trial");
  });

  const fields = fieldsOf(pushForm);
  const { kty, crv, x, y } = await crypto.subtle.exportKey("jwk", pair.publicKey);
  fields.set("publicKey", JSON.stringify({ kty, crv, x, y }));
  fields.set("subscription", JSON.stringify(await subscribe()));
  const { factorId, recoveryCodes } = await ask(pushForm.action, fields);
  await withApprovers(issuer, "readwrite", (store) => store.put({ id: factorId, key: pair.privateKey }));
  // Browsers clear the storage of sites that have not asked for this when space runs low.
  navigator.storage?.persist?.();

  if (!recoveryCodes) return location.assign(document.querySelector("[data-next]")?.getAttribute("href") ?? "");
  const items = recoveryCodes.map((code) => Object.assign(document.createElement("li"), { textContent: code }));
  document.querySelector(".codes")?.replaceChildren(...items);
  announce("codes");
}

if ("serviceWorker" in navigator && "PushManager" in window && "Notification" in window) {
  takeOver(pushForm, enrol);
  enter("ready");
}
