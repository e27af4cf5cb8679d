// @ts-check
// The keys with which this browser approves sign-ins, one for each enrolment. They
// sign, and no script can read them out.

/**
 * @typedef {object} Approver
 * @property {string} id The factor's.
 * @property {CryptoKey} key
 */

/**
 * Resolves once the request's transaction has committed.
 * @template T
 * @param {string} issuer Keeps apart the tenants that share a host.
 * @param {IDBTransactionMode} mode
 * @param {(store: IDBObjectStore) => IDBRequest<T>} use
 * @returns {Promise<T>}
 */
function withApprovers(issuer, mode, use) {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open(`doorward ${issuer}`, 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore("approvers", { keyPath: "id" });
    opening.onerror = () => reject(opening.error);
    opening.onsuccess = () => {
      try {
        const transaction = opening.result.transaction("approvers", mode);
        const request = use(transaction.objectStore("approvers"));
        transaction.oncomplete = () => resolve(request.result);
        transaction.onabort = () => reject(transaction.error);
      } catch (error) {
        reject(error);
      }
      opening.result.close();
    };
  });
}

