// @ts-check
// A relying party that takes its steps from standard input. Each line is a JSON array of a
// step's name and its arguments, and is answered by one line: {result}, or {thrown, code}.
import { createInterface } from "node:readline";
import { inspect } from "node:util";
import * as oauth from "oauth4webapi";
import * as client from "openid-client";

/** @typedef {Record<string, string>} Fields */

// Unless it is told to, the library trusts TLS in place of an ID token's signature.
const execute = [client.allowInsecureRequests, client.enableNonRepudiationChecks];

/** @type {client.Configuration} */
let config;
/** @type {client.CryptoKey} */
let privateKey;
/** @type {client.DPoPHandle | undefined} */
let DPoP;
/** @type {client.AuthorizationCodeGrantChecks} */
let checks;
/** @type {client.DeviceAuthorizationResponse} */
let device;

/** @param {string | undefined} method */
function authentication(method) {
  switch (method) {
    case "client_secret_basic":
      return client.ClientSecretBasic();
    case "client_secret_post":
      return client.ClientSecretPost();
    case "private_key_jwt":
      return client.PrivateKeyJwt(privateKey);
    case "none":
      return client.None();
  }
  throw new Error(`no such authentication: ${method}`);
}

/** @param {client.TokenEndpointResponse & client.TokenEndpointResponseHelpers} tokens */
function withClaims(tokens) {
  return { ...tokens, claims: tokens.claims() };
}

/** @type {Record<string, (...values: any[]) => Promise<unknown>>} */
const steps = {
  /**
   * Makes the key for private_key_jwt, and returns its JWKS.
   * @param {string} algorithm
   */
  async makeKey(algorithm) {
    const pair = await oauth.generateKeyPair(algorithm);
    privateKey = pair.privateKey;
    const { kty, crv, x, y, n, e } = await crypto.subtle.exportKey("jwk", pair.publicKey);
    return { keys: [{ kty, crv, x, y, n, e }] };
  },

  /**
   * Becomes a client that the server knows, and returns the server's metadata.
   * @param {string} issuer
   * @param {client.ClientMetadata} metadata
   * @param {"oidc" | "oauth2"} [algorithm]
   */
  async discover(issuer, metadata, algorithm) {
    const method = authentication(metadata.token_endpoint_auth_method);
    config = await client.discovery(new URL(issuer), metadata.client_id, metadata, method, { execute, algorithm });
    return config.serverMetadata();
  },

  /**
   * Becomes a new client, and returns what the server has registered.
   * @param {string} issuer
   * @param {Partial<client.ClientMetadata>} metadata
   * @param {"oidc" | "oauth2"} [algorithm]
   */
  async register(issuer, metadata, algorithm) {
    const method = authentication(metadata.token_endpoint_auth_method);
    config = await client.dynamicClientRegistration(new URL(issuer), metadata, method, { execute, algorithm });
    return config.clientMetadata();
  },

  /** From now on, proves that it holds a new DPoP key. Returns the key's thumbprint. */
  async prove() {
    DPoP = client.getDPoPHandle(config, await client.randomDPoPKeyPair());
    return DPoP.calculateThumbprint();
  },

  async stopProving() {
    DPoP = undefined;
  },

  /**
   * Returns where to send a browser for a code, with PKCE, a state and, for an ID token, a nonce.
   * @param {Fields} fields
   * @param {boolean} [pushed]
   */
  async begin(fields, pushed) {
    const [verifier, state] = [client.randomPKCECodeVerifier(), client.randomState()];
    const challenge = await client.calculatePKCECodeChallenge(verifier);
    const query = new URLSearchParams({ ...fields, state, code_challenge: challenge, code_challenge_method: "S256" });
    checks = { pkceCodeVerifier: verifier, expectedState: state };
    if (fields.scope?.split(" ").includes("openid")) {
      checks.expectedNonce = client.randomNonce();
      query.set("nonce", checks.expectedNonce);
    }
    return pushed ? client.buildAuthorizationUrlWithPAR(config, query, { DPoP }) : client.buildAuthorizationUrl(config, query);
  },

  /**
   * Exchanges the code that a browser has brought back.
   * @param {{url: string, form?: Record<string, string[]>}} arrival
   * @param {Fields} [fields]
   */
  async finish({ url, form }, fields) {
    const body = form && new URLSearchParams(Object.entries(form).map(([name, [value]]) => [name, value]));
    const request = new Request(url, { method: body ? "POST" : "GET", body });
    return withClaims(await client.authorizationCodeGrant(config, request, checks, fields, { DPoP }));
  },

  /**
   * @param {string} token
   * @param {Fields} [fields]
   */
  async refresh(token, fields) {
    return withClaims(await client.refreshTokenGrant(config, token, fields, { DPoP }));
  },

  /** @param {Fields} [fields] */
  async clientCredentials(fields) {
    return client.clientCredentialsGrant(config, fields, { DPoP });
  },

  /** @param {Fields} fields */
  async beginDevice(fields) {
    device = await client.initiateDeviceAuthorization(config, fields);
    return device;
  },

  /** Asks once whether the person has decided. */
  async askOnce() {
    return client.genericGrantRequest(config, "urn:ietf:params:oauth:grant-type:device_code", { device_code: device.device_code });
  },

  /** Polls for a decision that has been made already, and so need not wait. */
  async finishDevice() {
    const signal = AbortSignal.timeout(60_000);
    return withClaims(await client.pollDeviceAuthorizationGrant(config, { ...device, interval: 0 }, undefined, { DPoP, signal }));
  },

  /**
   * @param {string} token
   * @param {string} subject
   */
  async userinfo(token, subject) {
    return client.fetchUserInfo(config, token, subject, { DPoP });
  },

  /** @param {string} token */
  async introspect(token) {
    return client.tokenIntrospection(config, token);
  },

  /** @param {string} token */
  async revoke(token) {
    return client.tokenRevocation(config, token);
  },

  /** @param {Fields} fields */
  async logoutURL(fields) {
    return client.buildEndSessionUrl(config, fields);
  },

  /**
   * Returns the claims that an API finds in a token, once it has checked it by RFC 9068 and
   * RFC 9449. The API is a function here, and the request to it is never sent.
   * @param {string} token
   * @param {string} api
   */
  async callAPI(token, api) {
    const options = { [oauth.allowInsecureRequests]: true };
    const answer = await oauth.protectedResourceRequest(token, "GET", new URL(api), undefined, undefined, {
      DPoP,
      [oauth.customFetch]: async (url, { headers }) =>
        Response.json(await oauth.validateJwtAccessToken(config.serverMetadata(), new Request(url, { headers }), api, options)),
    });
    return answer.json();
  },
};

/**
 * Returns the OAuth error code that the library has read from the server, if any.
 * @param {unknown} error
 */
function codeOf(error) {
  if (error instanceof client.WWWAuthenticateChallengeError) {
    return error.cause[0].parameters.error;
  }
  if (error instanceof client.ResponseBodyError || error instanceof client.AuthorizationResponseError) {
    return error.error;
  }
}

// The input closes when the test's process ends, however that ends.
for await (const line of createInterface({ input: process.stdin })) {
  const [step, ...values] = JSON.parse(line);
  try {
    console.log(JSON.stringify({ result: await steps[step](...values) }));
  } catch (error) {
    console.log(JSON.stringify({ thrown: inspect(error, { depth: 3 }), code: codeOf(error) }));
  }
}
process.exit();
