// @ts-check
// Copies a secret that is shown once.

const secret = /** @type {HTMLElement} */ (document.querySelector(".secret"));
const copy = /** @type {HTMLElement} */ (document.querySelector("[data-copy]"));
const next = /** @type {HTMLAnchorElement} */ (document.querySelector("#next"));

copy.hidden = !navigator.clipboard;
copy.addEventListener("click", () => {
  const label = /** @type {HTMLElement} */ (copy.querySelector("span"));
  navigator.clipboard.writeText(secret.innerText).then(
    () => (label.textContent = label.dataset.done ?? ""),
    () => getSelection()?.selectAllChildren(secret),
  );
});

// A reload would otherwise send the form again, and make another secret.
history.replaceState(null, "", next.href);
