// A real OpenID Connect provider on loopback. It signs in anybody under the name that they type.
// A name such as `ada?groups=staff&aud=other` also says which groups they are in, and which claims
// of their ID token come out wrong. `name` and `email` go in the user info, and `no_info` makes that
// fail. The client `narrow` lacks the scope `groups`. Arguments: the port, and the client as JSON.

import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { SignJWT, decodeJwt, exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";

const [port, client] = process.argv.slice(2).map((given) => JSON.parse(given));
const newKey = async () => (await generateKeyPair("RS256", { extractable: true })).privateKey;
const [key, strangersKey] = [await newKey(), await newKey()];
const wishesOf = (name) => new URLSearchParams(name.split("?")[1]);
const typed = new Map();
const isJson = (value) => /^(\d+|true|false|[[{].*)$/.test(value);
// They are published beside the real key, and a client has to pass over them.
const oddKeys = [
  { kty: "EC", crv: "BP-256", kid: "curve", x: "AQ", y: "AQ" },
  { kty: "OKP", crv: "Ed9000", kid: "edwards", x: "AQ" },
  { kty: "AKP", alg: "ML-DSA-44", kid: "lattice", pub: "AQ" },
  { kty: "RSA", kid: "cut" },
  { kid: "bare" },
];

const provider = new Provider(`http://localhost:${port}`, {
  clients: [client, { ...client, client_id: "narrow", scope: "openid profile email" }],
  jwks: { keys: [{ ...(await exportJWK(key)), kid: "only" }] },
  cookies: { keys: [client.client_secret] },
  claims: { openid: ["sub"], groups: ["groups"], profile: ["name"], email: ["email"] },
  scopes: ["openid", "allatclaims"],
  pkce: { required: () => true },
  // Its own pages load fonts from the internet.
  features: { devInteractions: { enabled: false }, rpInitiatedLogout: { enabled: false } },
  renderError: (context, problem) => void (context.body = problem),
  findAccount: (_, sub) => ({
    accountId: sub,
    claims: () => ({
      ...Object.fromEntries(typed.get(sub)),
      sub,
      groups: typed.get(sub).get("groups")?.split(","),
    }),
  }),
});

provider.use(async (context, next) => {
  await next();
  if (context.path === "/jwks") context.body = { keys: [...oddKeys, ...context.body.keys] };
  if (context.path === "/me" && typed.get(context.body?.sub)?.has("no_info")) context.status = 401;
  if (!context.body?.id_token) return;
  const claims = decodeJwt(context.body.id_token);
  const wishes = new URLSearchParams(typed.get(claims.sub));
  const signer = wishes.has("forged") ? strangersKey : key;
  const header = JSON.parse(wishes.get("header") ?? "{}");
  for (const name of ["groups", "forged", "name", "email", "no_info"]) wishes.delete(name);
  if (!wishes.size && signer === key) return;
  for (const [name, value] of wishes) {
    claims[name.replace("token_", "")] = isJson(value) ? JSON.parse(value) : value || undefined;
  }
  context.body.id_token = await new SignJWT(claims)
    .setProtectedHeader({ alg: "RS256", kid: "only", ...header })
    .sign(signer);
});

async function interact(request, response) {
  const { params } = await provider.interactionDetails(request, response);
  if (request.method === "GET") {
    response.setHeader("Content-Type", "text/html");
    return response.end(`<form method="post"><input id="name" name="name"><button>Go</button>`);
  }
  const name = new URLSearchParams(await text(request)).get("name");
  if (!name) return provider.interactionFinished(request, response, { error: "access_denied" });
  const [accountId] = name.split("?");
  typed.set(accountId, wishesOf(name));
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  return provider.interactionFinished(request, response, result);
}

const serve = provider.callback();
createServer((request, response) =>
  (request.url.startsWith("/interaction/") ? interact : serve)(request, response),
).listen(port, "127.0.0.1");
