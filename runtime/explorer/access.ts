import { createHmac } from "node:crypto";
import { isIP } from "node:net";
import { hostname } from "node:os";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { isSecret } from "../access/compare-secret.ts";
import { isLoopback } from "../access/loopback.ts";
import { admitOnlyOwner } from "../access/owner-only.ts";
import { InputError } from "../model/errors.ts";
import { isVisit, refuse, sendSignIn } from "./plain-pages.ts";

export interface Access {
  host: string;
  password?: string;
  token?: string;
  /** More names by which browsers may ask for the explorer, such as a proxy's. */
  allowHosts?: string[];
}

const COOKIE = "rastro_explorer";

/**
 * Refuses a foreign `Host`, a request that another site's page makes, and one without the password or the token. With
 * neither of those, only the owner gets in. Gives the token that signs in, if there is one.
 */
export function guardAccess(app: FastifyInstance, given: Access): string | undefined {
  checkSecrets(given);
  const { password } = given;
  const token = password || given.token ? given.token : admitOnlyOwner(app, "RASTRO_UI_PASSWORD or RASTRO_UI_TOKEN");
  const access = { ...given, token };
  const secret = [password && "password", token && "token"].filter(Boolean).join(" or ");
  app.addHook("onRequest", async (request, reply) => {
    if (!isOwnHost(request.headers.host, access)) {
      const reason = "The explorer does not answer to this host name. Start it with --allow-host NAME.";
      return refuse(request, reply, 403, reason);
    }
    if (isFromAnotherSite(request)) return refuse(request, reply, 403, "The explorer answers only its own pages.");
    if (secret === "" || request.routeOptions.url === "/sign-in") return;
    const { next, tokens } = withoutToken(request.url);
    if (token && tokens.some((each) => isSecret(token, each))) return admit(reply, token, next);
    if (isSignedIn(request, access)) return;
    if (isVisit(request)) return sendSignIn(reply, { secret, next, wrong: tokens.length > 0 });
    // A challenge to the app's own requests would open the browser's dialog.
    if (password && !request.headers["x-rastro-page"])
      reply.header("www-authenticate", 'Basic realm="Rastro", charset="UTF-8"');
    return refuse(request, reply, 401, `Sign in with the ${secret}: load the page again, or send it as Authorization.`);
  });
  if (secret !== "") serveSignIn(app, access, secret);
  return token;
}

function checkSecrets({ host, password, token }: Access): void {
  if (password || token) return;
  if (!isLoopback(host)) {
    throw new InputError(
      `Listening on ${host} shows every run to the network. Set --password or --token (RASTRO_UI_PASSWORD, RASTRO_UI_TOKEN).`,
    );
  }
  if (password === undefined && token === undefined) return;
  const name = password === undefined ? "--token (RASTRO_UI_TOKEN)" : "--password (RASTRO_UI_PASSWORD)";
  throw new InputError(`${name} is empty. Give one, or leave it out.`);
}

function serveSignIn(app: FastifyInstance, { password, token }: Access, secret: string): void {
  app.register(async (forms) => {
    forms.addContentTypeParser("application/x-www-form-urlencoded", { parseAs: "string" }, (_request, body, done) =>
      done(null, body),
    );
    forms.post<{ Querystring: { next?: string } }>("/sign-in", async ({ body, query }, reply) => {
      const given = new URLSearchParams(typeof body === "string" ? body : "").get("secret");
      const right = [password, token].find((each) => each && isSecret(each, given));
      const { next } = withoutToken(String(query.next ?? "/"));
      return right ? admit(reply, right, next) : sendSignIn(reply, { secret, next, wrong: true });
    });
    forms.get("/sign-in", async (_request, reply) => reply.redirect("/"));
  });
}

/** An address on this server, less its token, so that a copied link does not give that away. */
function withoutToken(address: string): { next: string; tokens: string[] } {
  const url = new URL(`http://explorer${address.replace(/^\/*/, "/")}`);
  // A "+" in an address means a space, but someone who pastes a token means the "+".
  const pasted = new URLSearchParams(url.search.replaceAll("+", "%2B"));
  const tokens = [...url.searchParams.getAll("token"), ...pasted.getAll("token")];
  if (tokens.length > 0) url.searchParams.delete("token");
  return { next: url.pathname.replace(/^\/+/, "/") + url.search, tokens };
}

/** A browser keeps cookies by host and not by port, so each secret's has a name of its own. */
function admit(reply: FastifyReply, secret: string, next: string): FastifyReply {
  const value = cookieOf(secret);
  return reply
    .header("set-cookie", `${COOKIE}_${value.slice(0, 8)}=${value}; Path=/; HttpOnly; SameSite=Lax`)
    .redirect(next);
}

/** A name that someone else's DNS points here would make their page the explorer's own. An address cannot be pointed. */
function isOwnHost(header: string | undefined, { host, allowHosts = [] }: Access): boolean {
  const [, bracketed, plain] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(header?.toLowerCase() ?? "") ?? [];
  const name = bracketed ?? plain;
  if (name === undefined) return false;
  if (isLoopback(name) || allowHosts.some((allowed) => allowed.toLowerCase() === name)) return true;
  return !isLoopback(host) && (isIP(name) !== 0 || name === host.toLowerCase() || name === hostname().toLowerCase());
}

/** Another site may link to a page. It may not call the API, which would run a query or load a file on its behalf. */
function isFromAnotherSite({ headers, method, routeOptions }: FastifyRequest): boolean {
  if (!routeOptions.url?.startsWith("/api/") && (method === "GET" || method === "HEAD")) return false;
  const site = headers["sec-fetch-site"];
  if (site !== undefined && site !== "same-origin" && site !== "none") return true;
  return headers.origin !== undefined && URL.parse(headers.origin)?.host !== headers.host?.toLowerCase();
}

function isSignedIn({ headers }: FastifyRequest, { password, token }: Access): boolean {
  const [, scheme, given = ""] = /^(\w+) (.+)$/.exec(headers.authorization ?? "") ?? [];
  if (password && scheme?.toLowerCase() === "basic") {
    const login = Buffer.from(given, "base64").toString();
    if (isSecret(password, login.replace(/^[^:]*:/, ""))) return true;
  }
  if (token && scheme?.toLowerCase() === "bearer" && isSecret(token, given)) return true;
  const cookies = [...(headers.cookie ?? "").matchAll(new RegExp(`(?:^|; *)${COOKIE}\\w*=(\\w+)`, "g"))];
  return [password, token].some((secret) => secret && cookies.some(([, cookie]) => isSecret(cookieOf(secret), cookie)));
}

function cookieOf(secret: string): string {
  return createHmac("sha256", secret).update(COOKIE).digest("hex");
}
