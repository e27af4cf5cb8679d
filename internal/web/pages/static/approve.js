// @ts-check
/// <reference path="base64.js" />
/// <reference path="states.js" />
/// <reference path="keystore.js" />
// Lists the sign-ins that wait for this browser, and signs its answers.

/**
 * @typedef {Record<"id" | "account" | "device" | "location" | "ip" | "time", string>} Prompt
 * @typedef {{prompt: Prompt, approver: Approver}} Waiting
 */

const promptList = /** @type {HTMLElement} */ (document.getElementById("prompts"));
const blank = /** @type {HTMLTemplateElement} */ (document.getElementById("prompt"));
const { issuer: audience = "", list: listAddress = "", answer: answerAddress = "" } = promptList.dataset;
/** How far the server's clock is ahead of this device's, in seconds. */
const skew = Number(promptList.dataset.now) - Date.now() / 1000;

/** @type {Record<string, string>} The state that follows a verdict, or a refusal's code. */
const outcomes = { approved: "approved", denied: "denied", wrong_number: "wrong", invalid_challenge: "gone", invalid_proof: "unenrolled" };

/** Counts looks and answers, so that a slow look does not undo what came after it. */
let turn = 0;

/**
 * Sends claims as a compact JWS, and returns the answer or the problem.
 * @param {string} address
 * @param {Approver} approver
 * @param {object} claims
 */
async function sendProof(address, { id, key }, claims) {
  const utf8 = new TextEncoder();
  const signed = [{ alg: "ES256", kid: id }, { aud: audience, ...claims }].map((part) => encode64(utf8.encode(JSON.stringify(part)))).join(".");
  const signature = await crypto.subtle.sign({ name: "ECDSA", hash: "SHA-256" }, key, utf8.encode(signed));
  const body = JSON.stringify({ proof: `${signed}.${encode64(signature)}` });
  return (await fetch(address, { method: "POST", headers: { "Content-Type": "application/json" }, body })).json();
}

/**
 * @param {Approver} approver
 * @returns {Promise<Waiting[] | undefined>} Nothing, if the account has removed this device.
 */
async function waitingFor(approver) {
  const answer = await sendProof(listAddress, approver, { action: "list", iat: Math.round(Date.now() / 1000 + skew) });
  if (answer.code === "invalid_proof") return undefined;
  return answer.items.map((/** @type {Prompt} */ prompt) => ({ prompt, approver }));
}

async function refresh() {
  const mine = ++turn;
  try {
    const approvers = await withApprovers(audience, "readonly", (store) => store.getAll());
    const lists = await Promise.all(approvers.map(waitingFor));
    if (mine !== turn) return;
    showPrompts(lists.flatMap((list) => list ?? []));
    enter(promptList.children.length ? "asking" : lists.some(Boolean) ? "empty" : "unenrolled");
  } catch {
    if (mine === turn) enter("offline");
  }
}

/**
 * Shows each prompt once, newest first. One that is there already stays as it is, with
 * what has been typed into it.
 * @param {Waiting[]} all
 */
function showPrompts(all) {
  for (const form of [...promptList.children]) {
    if (!all.some(({ prompt }) => prompt.id === form.id)) form.remove();
  }
  for (const waiting of all.sort((a, b) => a.prompt.time.localeCompare(b.prompt.time))) {
    if (!document.getElementById(waiting.prompt.id)) promptList.prepend(formFor(waiting));
  }
}

/** @param {Waiting} waiting */
function formFor(waiting) {
  const { prompt } = waiting;
  const form = /** @type {HTMLFormElement} */ (blank.content.querySelector("form")?.cloneNode(true));
  /** @type {Record<string, string>} */
  const facts = { ...prompt, time: new Date(prompt.time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }) };
  for (const cell of form.querySelectorAll("dd")) {
    cell.textContent = facts[cell.dataset.fact ?? ""];
    if (!cell.textContent) cell.parentElement?.remove();
  }
  form.id = prompt.id;
  form.number.id = `number-${prompt.id}`;
  form.querySelector("label")?.setAttribute("for", form.number.id);

  form.deny.addEventListener("click", () => answerPrompt(form, waiting, { action: "deny" }));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const typed = form.number.value.normalize("NFKC").replace(/\s/g, "").replace(/\p{Nd}/gu, asciiDigit);
    // A wrong number ends the sign-in, so a slip that cannot be right is not sent.
    if (/^[1-9]\d$/.test(typed)) return answerPrompt(form, waiting, { action: "approve", number: Number(typed) });
    complain(form, "incomplete");
    form.number.focus();
  });
  return form;
}

/**
 * @param {HTMLFormElement} form
 * @param {"incomplete" | "offline"} about
 */
function complain(form, about) {
  const banner = /** @type {HTMLElement} */ (form.querySelector(".banner"));
  banner.hidden = false;
  banner.querySelector("p")?.replaceChildren(banner.dataset[about] ?? "");
}

/**
 * @param {HTMLFormElement} form
 * @param {Waiting} waiting
 * @param {object} claims
 */
async function answerPrompt(form, { prompt, approver }, claims) {
  if (form.classList.contains("busy")) return;
  form.classList.add("busy");
  const answer = await sendProof(answerAddress, approver, { promptId: prompt.id, ...claims }).catch(() => ({}));
  form.classList.remove("busy");
  const outcome = outcomes[answer.verdict ?? answer.code];
  if (!outcome) return complain(form, "offline");
  turn++;
  form.remove();
  announce(outcome);
  const registration = await navigator.serviceWorker?.getRegistration();
  for (const notification of (await registration?.getNotifications({ tag: prompt.id })) ?? []) notification.close();
}

document.getElementById("refresh")?.addEventListener("click", () => {
  announce("loading");
  refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
navigator.serviceWorker?.addEventListener("message", refresh);
navigator.serviceWorker?.startMessages();
refresh();

/**
 * Unicode lays out the digits of every script in runs from 0 to 9.
 * @param {string} digit
 * @returns {string}
 */
function asciiDigit(digit) {
  const point = digit.codePointAt(0) ?? 0;
  let first = point;
  while (/\p{Nd}/u.test(String.fromCodePoint(first - 1))) first--;
  return String((point - first) % 10);
}
