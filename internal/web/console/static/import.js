// @ts-check
// Sends the import form in the background, to show how far the upload is and to keep the
// chosen files from the check to the import. Without this, they are chosen again.

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @param {string | undefined} words
 * @param {number | null | false} done from 0 to 1; null if unknown; false for no bar
 */
function showStatus(words, done) {
  const bar = /** @type {HTMLProgressElement} */ (byId("import-status").querySelector("progress"));
  bar.hidden = done === false;
  if (typeof done === "number") {
    bar.value = done;
  } else {
    bar.removeAttribute("value");
  }
  byId("import-step").textContent = words ?? "";
  byId("import-status").hidden = false;
}

/**
 * Puts the answer in the page's place, but for what the server does not send back.
 * @param {HTMLElement} main
 */
function showAnswer(main) {
  for (const input of byId("import").querySelectorAll("input:is([type=file], [autocomplete=new-password])")) {
    input.removeAttribute("aria-invalid");
    main.querySelector(`#${input.id}`)?.parentElement?.replaceWith(/** @type {Element} */ (input.parentElement));
  }
  document.querySelector("main")?.replaceWith(main);
  const first = /** @type {HTMLElement} */ (main.querySelector("[role=alert], #result") ?? main);
  first.tabIndex = -1;
  first.focus();
}

let sending = false;

document.addEventListener("submit", (event) => {
  const form = /** @type {HTMLFormElement} */ (event.target);
  if (form.id !== "import") return;
  event.preventDefault();
  if (sending) return;
  const body = new FormData(form, event.submitter);
  const size = body.getAll("files").reduce((sum, file) => sum + (file instanceof File ? file.size + 1024 : 0), 0);
  if (size > Number(form.dataset.max)) {
    showStatus(form.dataset.tooLarge, false);
    return;
  }
  const request = new XMLHttpRequest();
  request.upload.onprogress = (progress) => showStatus(form.dataset.sending, progress.loaded / progress.total);
  request.upload.onload = () => showStatus(form.dataset.working, null);
  request.onloadend = () => {
    sending = false;
    const main = request.responseXML?.querySelector("main");
    if (main?.querySelector("#import")) {
      showAnswer(main);
    } else {
      showStatus(form.dataset.failed, false);
    }
  };
  request.open("POST", form.action);
  request.responseType = "document";
  sending = true;
  request.send(body);
});
