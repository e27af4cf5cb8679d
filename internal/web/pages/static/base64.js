// @ts-check
// Base64url, which WebAuthn, Web Push and JWS all write their bytes in.

/** @param {ArrayBuffer | Uint8Array} bytes */
const encode64 = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes))).replace(/\+/g, "-").replace(/\//g, "_").replace(/=/g, "");

/** @param {string} text */
const decode64 = (text) => Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));

