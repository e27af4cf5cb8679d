// @ts-check
// Comforts for every form. The server checks everything again, and each form
// works without this.

/**
 * The password rules that a browser can check, as the server defines them.
 * @type {Record<string, (password: string, min: number) => boolean>}
 */
const rules = {
  length: (password, min) => [...password].length >= min,
  uppercase: (password) => /\p{Lu}/u.test(password),
  lowercase: (password) => /\p{Ll}/u.test(password),
  number: (password) => /\p{Nd}/u.test(password),
  special: (password) => /[^\p{L}\p{M}\p{Nd}]/u.test(password),
};

/** How long a form that was sent ignores further presses, in milliseconds. */
const patience = 10_000;

/** @param {string | null} id */
const inputById = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id ?? ""));

/** @param {Element} button */
function offerReveal(button) {
  const input = inputById(button.getAttribute("aria-controls"));
  /** @param {boolean} shown */
  const show = (shown) => {
    input.type = shown ? "text" : "password";
    button.setAttribute("aria-pressed", String(shown));
  };
  button.addEventListener("click", () => show(input.type === "password"));
  // Browsers keep what was sent from a text field, and suggest it later.
  input.form?.addEventListener("submit", () => show(false));
  button.removeAttribute("hidden");
}

/** @param {Element} list */
function tickRules(list) {
  const input = inputById(list.getAttribute("data-for"));
  input.addEventListener("input", () => {
    const password = input.value.normalize("NFC");
    for (const item of list.querySelectorAll("li")) {
      const check = rules[item.dataset.rule ?? ""];
      if (check) {
        item.classList.toggle("met", check(password, Number(item.dataset.min)));
      } else {
        // The server's verdict was on another password.
        item.remove();
      }
    }
  });
}

/**
 * Takes a field's error away once the value that it was about has been changed.
 * @param {Element} input
 */
function forgiveOnEdit(input) {
  const forgive = () => {
    input.removeAttribute("aria-invalid");
    document.getElementById(`${input.id}-error`)?.remove();
  };
  input.addEventListener("input", forgive, { once: true });
}

/**
 * Keeps a double click from spending a link, and then showing that it is spent.
 * @param {SubmitEvent} event
 */
function sendOnce(event) {
  const form = /** @type {HTMLFormElement} */ (event.target);
  // A form that downloads a file stays on its page, and would look busy for no reason.
  if (event.defaultPrevented || "stays" in form.dataset) return;
  if (form.classList.contains("sent")) return event.preventDefault();
  form.classList.add("sent", "busy");
  // A page is not told when its user stops it from loading the next.
  setTimeout(() => release(form), patience);
}

/** @param {Element} form */
function release(form) {
  form.classList.remove("sent", "busy");
}

document.querySelectorAll(".reveal").forEach(offerReveal);
document.querySelectorAll(".rules").forEach(tickRules);
document.querySelectorAll("[aria-invalid]").forEach(forgiveOnEdit);
document.addEventListener("submit", sendOnce);
addEventListener("pagehide", () => document.querySelectorAll("form").forEach(release));
/** @type {HTMLFormElement | null} */ (document.querySelector("form[data-onward]"))?.requestSubmit();
