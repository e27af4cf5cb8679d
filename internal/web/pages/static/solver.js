// @ts-check
// A worker that solves an ALTCHA challenge: it finds the number which, written
// after the salt, has the challenge as its SHA-256. It answers null if it cannot.

/** Hashes asked for at once, since each costs less than the wait for its answer. */
const batch = 500;

/**
 * @param {{challenge: string, salt: string, maxNumber: number}} puzzle
 * @returns {Promise<number | null>}
 */
async function findNumber({ challenge, salt, maxNumber }) {
  const wanted = (challenge.match(/../g) ?? []).map((pair) => parseInt(pair, 16));
  const encoder = new TextEncoder();
  for (let first = 0; first <= maxNumber; first += batch) {
    const hashes = await Promise.all(
      Array.from({ length: batch }, (_, i) => crypto.subtle.digest("SHA-256", encoder.encode(salt + (first + i)))),
    );
    const index = hashes.findIndex((hash) => new Uint8Array(hash).every((byte, i) => byte === wanted[i]));
    if (index >= 0) return first + index;
  }
  return null;
}

onmessage = async ({ data }) => postMessage(await findNumber(data).catch(() => null));
