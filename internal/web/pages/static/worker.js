// @ts-check
/// <reference lib="webworker" />
// The service worker of a browser that approves sign-ins. It only announces them: it
// answers none, and stays out of every request. The server adds the call to listen.

/** @typedef {{title: string, icon: string, page: string}} Settings */

const scope = /** @type {ServiceWorkerGlobalScope} */ (/** @type {unknown} */ (self));

/** @param {Settings} settings */
async function openPages({ page }) {
  const windows = await scope.clients.matchAll({ type: "window", includeUncontrolled: true });
  return windows.filter((client) => new URL(client.url).pathname === page);
}

/**
 * @param {Settings} settings
 * @param {Record<string, string>} prompt
 */
async function announcePrompt(settings, prompt) {
  const body = [prompt.account, prompt.device, prompt.location].filter(Boolean).join("\n");
  await Promise.all([
    scope.registration.showNotification(settings.title, { body, icon: settings.icon, tag: prompt.id, requireInteraction: true }),
    openPages(settings).then((pages) => pages.forEach((page) => page.postMessage("prompt"))),
  ]);
}

/** @param {Settings} settings */
async function bringUp(settings) {
  const [page] = await openPages(settings);
  page?.postMessage("prompt");
  await (page ? page.focus() : scope.clients.openWindow(settings.page));
}

/** @param {Settings} settings */
function listen(settings) {
  scope.addEventListener("install", () => scope.skipWaiting());
  scope.addEventListener("push", (event) => event.waitUntil(announcePrompt(settings, event.data?.json() ?? {})));
  scope.addEventListener("notificationclick", (event) => {
    event.notification.close();
    event.waitUntil(bringUp(settings));
  });
}
