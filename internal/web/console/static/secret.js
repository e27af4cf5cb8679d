// @ts-check
// For the page that shows a secret once, where a reload would send the form again, and make another.

const next = /** @type {HTMLAnchorElement} */ (document.querySelector("#next"));
history.replaceState(null, "", next.href);
