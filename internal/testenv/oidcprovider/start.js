// @ts-check
// Runs oidc-provider on a free loopback port, and prints its issuer.
// Arguments: the client's id, its secret, and its redirect URIs.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import Provider from "oidc-provider";

const [clientId, clientSecret, ...redirectUris] = process.argv.slice(2);

// The input closes when the test's process ends, however that ends.
process.stdin.on("end", () => process.exit()).resume();

/**
 * @param {unknown} _context
 * @param {string} login
 */
function findAccount(_context, login) {
  const name = login.charAt(0).toUpperCase() + login.slice(1) + " Example";
  return {
    accountId: login,
    claims: () => ({ sub: login, email: `${login}@example.com`, email_verified: true, name, groups: ["staff"] }),
  };
}

const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
const issuer = `http://127.0.0.1:${port}`;

const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const provider = new Provider(issuer, {
  clients: [{ client_id: clientId, client_secret: clientSecret, redirect_uris: redirectUris }],
  claims: { openid: ["sub"], email: ["email", "email_verified"], profile: ["name", "groups"] },
  cookies: { keys: [randomUUID()] },
  jwks: { keys: [privateKey.export({ format: "jwk" })] },
  pkce: { required: () => true },
  findAccount,
});

const handle = provider.callback();
server.on("request", (request, response) => {
  // Its pages import a font from the internet, which a test's browser must not ask for.
  response.setHeader("Content-Security-Policy", "style-src 'unsafe-inline'");
  handle(request, response);
});
console.log(`issuer ${issuer}`);
