// @ts-check
// Keeps the preview of a brand in step with its form.

const form = /** @type {HTMLFormElement} */ (document.querySelector("#branding"));
const stylesheet = /** @type {HTMLLinkElement} */ (document.querySelector("#preview-color"));
const shownName = /** @type {HTMLElement} */ (document.querySelector(".preview bdi"));
const shownLogo = /** @type {HTMLImageElement} */ (document.querySelector(".preview .logo"));
const firstLogo = shownLogo.getAttribute("src");

/** @param {string} name */
const control = (name) => /** @type {HTMLInputElement} */ (form.elements.namedItem(name));
const [color, logo] = [control("color"), control("logo")];

const picker = Object.assign(document.createElement("input"), { type: "color", ariaLabel: form.dataset.picker });

function showColor() {
  const typed = /^#((?:[0-9a-f]{3}){1,2})$/i.exec(color.value.trim())?.[1].toLowerCase();
  const digits = typed?.length === 3 ? typed.replace(/./g, "$&$&") : typed;
  stylesheet.disabled = !digits;
  if (digits) stylesheet.href = `${stylesheet.dataset.folder}${digits}.css`;
  picker.value = digits ? `#${digits}` : color.placeholder;
}

/** @param {string | null} source */
function showLogo(source) {
  shownLogo.hidden = !source;
  if (source) shownLogo.src = source;
}

function readLogo() {
  const file = logo.files?.[0];
  // The server refuses a much larger body unread, and so cannot show the form again.
  const tooLarge = file !== undefined && file.size > Number(form.dataset.maxLogo);
  logo.setCustomValidity(tooLarge ? (form.dataset.tooLarge ?? "") : "");
  if (!logo.reportValidity() || !file) return showLogo(control("removeLogo")?.checked ? null : firstLogo);
  const reader = new FileReader();
  reader.addEventListener("load", () => showLogo(String(reader.result)));
  reader.readAsDataURL(file);
}

picker.addEventListener("input", () => {
  color.value = picker.value;
  showColor();
});
color.addEventListener("input", showColor);
color.after(picker);
control("name").addEventListener("input", () => (shownName.textContent = control("name").value));
logo.addEventListener("change", readLogo);
control("removeLogo")?.addEventListener("change", readLogo);
form.addEventListener("submit", (event) => logo.reportValidity() || event.preventDefault());
document.querySelector("#ask-preview")?.remove();
showColor();
