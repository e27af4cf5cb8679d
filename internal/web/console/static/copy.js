// @ts-check
// Has each button with data-copy copy the element of that id.

for (const button of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("[data-copy]"))) {
  const source = /** @type {HTMLElement} */ (document.getElementById(button.dataset.copy ?? ""));
  const label = /** @type {HTMLElement} */ (button.querySelector("span"));
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", () => {
    navigator.clipboard.writeText(source.innerText).then(
      () => (label.textContent = label.dataset.done ?? ""),
      () => getSelection()?.selectAllChildren(source),
    );
  });
}
