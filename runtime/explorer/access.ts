import { createHmac } from "node:crypto";
import { isIP } from "node:net";
import { hostname } from "node:os";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { isSecret } from "../access/compare-secret.ts";
import { isLoopback } from "../access/loopback.ts";
import { InputError } from "../model/errors.ts";

export interface Access {
  host: string;
  password?: string;
  token?: string;
  /** More names by which browsers may ask for the explorer, such as a proxy's. */
  allowHosts?: string[];
}

const COOKIE = "rastro_explorer";

/** Refuses a foreign `Host`, a request that another site's page makes, and one without the password or the token. */
export function guardAccess(app: FastifyInstance, access: Access): void {
  if (!isLoopback(access.host) && !access.password && !access.token) {
    throw new InputError(
      `Listening on ${access.host} shows every run to the network. Set --password or --token (RASTRO_UI_PASSWORD, RASTRO_UI_TOKEN).`,
    );
  }
  app.addHook("onRequest", async (request, reply) => {
    if (!isOwnHost(request.headers.host, access)) {
      return refuse(reply, 403, "The explorer does not answer to this host name. Start it with --allow-host NAME.");
    }
    if (isFromAnotherSite(request)) return refuse(reply, 403, "The explorer answers only its own pages.");
    if (!access.password && !access.token) return;
    const url = new URL(`http://explorer${request.url.replace(/^\/*/, "/")}`);
    if (access.token && isSecret(access.token, url.searchParams.get("token"))) {
      // The token leaves the address bar, so that a copied link does not give it away.
      url.searchParams.delete("token");
      reply.header("set-cookie", `${COOKIE}=${cookieOf(access.token)}; Path=/; HttpOnly; SameSite=Lax`);
      return reply.redirect(url.pathname.replace(/^\/+/, "/") + url.search);
    }
    if (isSignedIn(request, access)) return;
    if (access.password) reply.header("www-authenticate", 'Basic realm="Rastro", charset="UTF-8"');
    return refuse(
      reply,
      401,
      access.password ? "Give the password, with any user name." : "Add ?token=TOKEN to the address.",
    );
  });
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
  if (!token) return false;
  const cookie = new RegExp(`(?:^|; *)${COOKIE}=(\\w+)`).exec(headers.cookie ?? "")?.[1];
  return (scheme?.toLowerCase() === "bearer" && isSecret(token, given)) || isSecret(cookieOf(token), cookie);
}

function cookieOf(token: string): string {
  return createHmac("sha256", token).update(COOKIE).digest("hex");
}

function refuse(reply: FastifyReply, status: number, error: string): FastifyReply {
  return reply.code(status).send({ error });
}
