// @ts-check
// Copies and downloads recovery codes.

const codeList = /** @type {HTMLElement} */ (document.querySelector(".codes"));
const copyButton = /** @type {HTMLElement} */ (document.querySelector("[data-copy]"));
const downloadButton = /** @type {HTMLElement} */ (document.querySelector("[data-download]"));

const codesAsText = () => [...codeList.children].map((item) => `${item.textContent}\n`).join("");

copyButton.hidden = !navigator.clipboard;
copyButton.addEventListener("click", async () => {
  const label = /** @type {HTMLElement} */ (copyButton.querySelector("span"));
  try {
    await navigator.clipboard.writeText(codesAsText());
    label.textContent = label.dataset.done ?? "";
  } catch {
    getSelection()?.selectAllChildren(codeList);
  }
});

downloadButton.hidden = false;
downloadButton.addEventListener("click", () => {
  const link = document.createElement("a");
  const text = `${codeList.dataset.heading} (${location.host})\n\n${codesAsText()}`;
  link.href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
  link.download = codeList.dataset.file ?? "";
  link.click();
});

// A reload would otherwise send the form again, and void the codes just saved.
history.replaceState(null, "", location.href);
