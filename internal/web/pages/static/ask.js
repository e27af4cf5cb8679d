// @ts-check
// Talking to the routes that the pages have for their scripts.

/**
 * @typedef {object} Answer
 * @property {string} [location]
 * @property {string} [error]
 * @property {any} [publicKey]
 * @property {boolean} [approved]
 * @property {string} [factorId]
 * @property {string[]} [recoveryCodes]
 */

/** An error whose message is fit to show. */
class Worded extends Error {}

/**
 * Posts fields, or gets if there are none. Where the server names another page, this
 * goes there and never settles.
 * @param {string} address
 * @param {URLSearchParams} [fields]
 * @returns {Promise<Answer>}
 */
async function ask(address, fields) {
  const response = await fetch(address, fields && { method: "POST", body: fields });
  /** @type {Answer} */
  const answer = await response.json();
  if (answer.location) return new Promise(() => location.assign(answer.location ?? ""));
  if (answer.error) throw new Worded(answer.error);
  if (!response.ok) throw new Error(`status ${response.status}`);
  return answer;
}

/** @param {HTMLFormElement} form */
const fieldsOf = (form) => new URLSearchParams([...new FormData(form)].map(([name, value]) => [name, String(value)]));

/**
 * Runs work in place of sending a form, once at a time, and shows why it failed.
 * @param {HTMLFormElement} form
 * @param {() => Promise<void>} work
 */
function takeOver(form, work) {
  const banner = /** @type {HTMLElement} */ (form.querySelector("[data-trouble]"));
  const words = /** @type {HTMLElement} */ (banner.querySelector("p"));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.classList.contains("busy")) return;
    form.classList.add("busy");
    banner.hidden = true;
    try {
      await work();
    } catch (error) {
      banner.hidden = false;
      words.textContent = error instanceof Worded ? error.message : (banner.dataset.trouble ?? "");
      form.classList.remove("busy");
    }
  });
}

