// @ts-check
// A page whose script decides what it shows has the words for every state in its
// markup. Each part lists the states that it belongs to in data-in.

/** @param {string} state */
function enter(state) {
  for (const part of document.querySelectorAll("[data-in]")) {
    part.toggleAttribute("hidden", !part.getAttribute("data-in")?.split(" ").includes(state));
  }
}

/**
 * Enters a state that takes away the control which had the focus.
 * @param {string} state
 */
function announce(state) {
  enter(state);
  document.querySelector("h1")?.focus();
}

