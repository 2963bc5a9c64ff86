import type { TLSSocket } from "node:tls";
import type { FastifyInstance, FastifyRequest } from "fastify";
import { isSecret } from "../../access/compare-secret.ts";
import { isLoopback } from "../../access/loopback.ts";
import { admitOnlyOwner } from "../../access/owner-only.ts";
import { InputError } from "../../model/errors.ts";
import { Refusal } from "../refusal.ts";
import type { ServerSettings } from "../settings.ts";
import { loadCredentials } from "./credentials.ts";

declare module "fastify" {
  interface FastifyRequest {
    /** Who sent it, when the server authenticates. */
    user: string | undefined;
  }
}

/** Decides who may make a request, before its body is read. Gives the owner's token, where the owner needs one. */
export async function guard(app: FastifyInstance, settings: ServerSettings): Promise<string | undefined> {
  const origins = settings.corsOrigin.map(checkOrigin);
  const credentials = await loadCredentials(settings);
  const authenticates = credentials !== undefined || settings.tlsClientCa !== undefined;
  if (!authenticates && !isLoopback(settings.host)) {
    throw new InputError(
      `This server runs the code that is sent to it, so it does not listen on "${settings.host}" without authentication. ` +
        "Add --token-file, --users-file, --ldap-url or --tls-client-ca, or leave out --host.",
    );
  }
  const ownerToken = authenticates ? undefined : admitOnlyOwner(app, "--token-file, --users-file or --ldap-url");
  const hosts = settings.allowHost.map((host) => host.toLowerCase());

  app.addHook("onRequest", async ({ headers, hostname }, reply) => {
    reply.header("x-content-type-options", "nosniff");
    // A page whose own name has been pointed at this machine is of the same origin, as its browser sees it.
    if (!authenticates && !isLoopback(hostname) && !hosts.includes(hostname.toLowerCase())) {
      throw new Refusal(
        403,
        "The server does not answer to this host name. Use localhost, or list it with --allow-host.",
      );
    }
    // CORS alone hides only the answer: a form's POST would still run.
    const isFromPage = headers.origin === undefined && /^(cross|same)-site$/.test(`${headers["sec-fetch-site"]}`);
    if (headers.origin === undefined ? isFromPage : !origins.includes(headers.origin)) {
      throw new Refusal(403, "Pages of this origin may not use the server. List it with --cors-origin.");
    }
  });

  if (origins.length > 0) {
    const { default: cors } = await import("@fastify/cors");
    await app.register(cors, { origin: origins, credentials: true, methods: ["GET", "POST", "PUT", "DELETE"] });
  }

  app.decorateRequest("user", undefined);
  app.addHook("onRequest", async (request, reply) => {
    if (request.routeOptions.url === "/healthz") return;
    if (ownerToken !== undefined && !bearsToken(request, ownerToken)) {
      reply.header("www-authenticate", 'Basic realm="Rastro"');
      throw new Refusal(
        401,
        "Send the token from the link that rastro serve printed, as a bearer token or a password.",
      );
    }
    request.user = credentials ? await credentials.identify(request.headers.authorization) : certifiedName(request);
    if (credentials && request.user === undefined) {
      reply.header("www-authenticate", credentials.challenges);
      throw new Refusal(401, "The credentials are missing or wrong.");
    }
  });
  return ownerToken;
}

/** The token is never put in a cookie, which a browser would also send to other accounts' ports on this host. */
function bearsToken({ headers, query }: FastifyRequest, token: string): boolean {
  const proof = headers.authorization?.split(" ").at(-1) ?? "";
  const password = Buffer.from(proof, "base64").toString().split(":").at(-1);
  return [proof, password, (query as { token?: string }).token].some((given) => isSecret(token, given));
}

function checkOrigin(origin: string): string {
  const url = /^https?:\/\/[^/*]+\/?$/.test(origin) && URL.canParse(origin) ? new URL(origin) : undefined;
  if (url) return url.origin;
  throw new InputError(`--cors-origin takes one origin, such as https://lab.example.org:8443, not "${origin}".`);
}

function certifiedName({ socket }: FastifyRequest): string | undefined {
  const tls = socket as TLSSocket;
  return tls.authorized ? tls.getPeerCertificate().subject?.CN?.toString() : undefined;
}
