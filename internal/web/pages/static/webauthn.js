// @ts-check
/// <reference path="base64.js" />
// WebAuthn to and from its JSON form. Browsers have methods for this, but older ones
// lack them, and so do the objects that password managers hand back.

/** @param {any} options */
function decodeOptions(options) {
  /** @param {{id: string}} named */
  const withBytes = (named) => ({ ...named, id: decode64(named.id) });
  const decoded = { ...options, challenge: decode64(options.challenge) };
  if (options.user) decoded.user = withBytes(options.user);
  for (const list of ["allowCredentials", "excludeCredentials"]) {
    if (options[list]) decoded[list] = options[list].map(withBytes);
  }
  return decoded;
}

/** @param {Credential | null} given */
function encodeCredential(given) {
  if (!given) throw new Error("no credential");
  const credential = /** @type {PublicKeyCredential} */ (given);
  const raw = /** @type {any} */ (credential.response);
  /** @type {Record<string, unknown>} */
  const response = { transports: raw.getTransports?.() };
  for (const part of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
    if (raw[part]) response[part] = encode64(raw[part]);
  }
  return JSON.stringify({
    id: credential.id,
    rawId: encode64(credential.rawId),
    type: credential.type,
    authenticatorAttachment: credential.authenticatorAttachment ?? undefined,
    clientExtensionResults: credential.getClientExtensionResults?.() ?? {},
    response,
  });
}

