// @ts-check
// Sends a solved CAPTCHA with every sign-in. The page cannot always know that one
// is owed, and an attempt that lacks it would bring the account closer to its lock.

/**
 * @typedef {object} Challenge
 * @property {string} algorithm
 * @property {string} challenge
 * @property {number} maxNumber
 * @property {string} salt
 * @property {string} signature
 */

/** How long a challenge is relied on, in milliseconds: half of its life. */
const shelfLife = 5 * 60_000;

const widget = /** @type {HTMLElement} */ (document.querySelector(".captcha"));
const field = /** @type {HTMLInputElement} */ (widget.querySelector("input"));
const form = /** @type {HTMLFormElement} */ (field.form);
const required = "required" in widget.dataset;

/** @type {Challenge | undefined} The page's own challenge, until it is taken. */
let embedded = JSON.parse(widget.dataset.challenge ?? "");
let issuedAt = Date.now();
/** @type {Promise<void> | undefined} */
let work;
let waiting = false;
let cleared = false;

const stale = () => Date.now() - issuedAt > shelfLife;

/** @param {"working" | "solved" | "failed"} state */
function show(state) {
  widget.hidden = !required;
  for (const line of widget.querySelectorAll("p")) line.hidden = line.dataset.state !== state;
}

/** @returns {Promise<Challenge>} */
async function takeChallenge() {
  const challenge = stale() ? undefined : embedded;
  embedded = undefined;
  if (challenge) return challenge;
  issuedAt = Date.now();
  const response = await fetch(widget.dataset.renew ?? "");
  if (!response.ok) throw new Error(`no challenge: status ${response.status}`);
  return response.json();
}

/**
 * @param {Challenge} puzzle
 * @returns {Promise<number>}
 */
function search(puzzle) {
  const worker = new Worker(widget.dataset.solver ?? "");
  /** @type {Promise<number>} */
  const found = new Promise((resolve, reject) => {
    worker.onmessage = ({ data }) => (data === null ? reject(new Error("no solution")) : resolve(data));
    worker.onerror = reject;
    worker.postMessage(puzzle);
  });
  return found.finally(() => worker.terminate());
}

async function solve() {
  field.value = "";
  show("working");
  try {
    const puzzle = await takeChallenge();
    const { algorithm, challenge, salt, signature } = puzzle;
    field.value = btoa(JSON.stringify({ algorithm, challenge, salt, signature, number: await search(puzzle) }));
    show("solved");
  } catch {
    work = undefined;
    show("failed");
  }
}

/** Resolves when the field holds a solution that is still good, or none could be had. */
function prepare() {
  if (!work || (field.value && stale())) work = solve();
  return work;
}

form.addEventListener("input", prepare);

form.addEventListener("submit", async (event) => {
  if (cleared) return;
  event.preventDefault();
  if (waiting || form.classList.contains("sent")) return;
  waiting = true;
  form.classList.add("busy");
  await prepare();
  // A form ignores a request to submit while it is still announcing the last.
  await new Promise((resolve) => setTimeout(resolve));
  waiting = false;
  form.classList.remove("busy");
  // Where none is known to be owed, a CAPTCHA that cannot run keeps nobody out.
  if (required && !field.value) return;
  cleared = true;
  form.requestSubmit();
  cleared = false;
  // A solution works once, and the back button may bring this page up again.
  work = undefined;
});

if (required) prepare();
