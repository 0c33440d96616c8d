// A real OpenID Connect provider on loopback. It signs in anybody under the name that they type.
// A name such as `ada?groups=staff&aud=other` also says which groups they are in, and which claims
// of their ID token come out wrong. Arguments: the port, and the client as JSON.

import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { SignJWT, decodeJwt, exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";

const [port, client] = process.argv.slice(2).map((given) => JSON.parse(given));
const newKey = async () => (await generateKeyPair("RS256", { extractable: true })).privateKey;
const [key, strangersKey] = [await newKey(), await newKey()];
const wishesOf = (name) => new URLSearchParams(name.split("?")[1]);
const typed = new Map();

const provider = new Provider(`http://localhost:${port}`, {
  clients: [client],
  jwks: { keys: [{ ...(await exportJWK(key)), kid: "only" }] },
  cookies: { keys: [client.client_secret] },
  claims: { openid: ["sub"], groups: ["groups"] },
  pkce: { required: () => true },
  // Its own pages load fonts from the internet.
  features: { devInteractions: { enabled: false }, rpInitiatedLogout: { enabled: false } },
  renderError: (context, problem) => void (context.body = problem),
  findAccount: (_, sub) => ({
    accountId: sub,
    claims: () => ({ sub, groups: typed.get(sub).get("groups")?.split(",") }),
  }),
});

provider.use(async (context, next) => {
  await next();
  if (!context.body?.id_token) return;
  const claims = decodeJwt(context.body.id_token);
  const wishes = new URLSearchParams(typed.get(claims.sub));
  const signer = wishes.has("forged") ? strangersKey : key;
  for (const name of ["groups", "forged"]) wishes.delete(name);
  if (!wishes.size && signer === key) return;
  for (const [name, value] of wishes) {
    claims[name.replace("token_", "")] = /^\d+$/.test(value) ? Number(value) : value || undefined;
  }
  context.body.id_token = await new SignJWT(claims)
    .setProtectedHeader({ alg: "RS256", kid: "only" })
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
