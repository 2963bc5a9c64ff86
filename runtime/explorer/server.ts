import type { AddressInfo } from "node:net";
import { join } from "node:path";
import Fastify from "fastify";
import { ZodError, z } from "zod";
import { packageRoot } from "../installation/locations.ts";
import { InputError } from "../model/errors.ts";
import type { HomeOptions } from "../provenance/home.ts";
import { type Access, guardAccess } from "./access.ts";
import { serveApi } from "./api.ts";
import { servePages } from "./pages.ts";
import { refuse } from "./plain-pages.ts";
import { OpenRecord } from "./record.ts";

export interface Explorer {
  url: string;
  /** With a token: an address that signs in. */
  link?: string;
  close(): Promise<void>;
}

/** Whatever is not a page of the app may hold recorded text or files, so it can run nothing and has no origin. */
const DEFAULT_HEADERS = {
  "content-security-policy": "sandbox; default-src 'none'; style-src 'unsafe-inline'",
  "x-content-type-options": "nosniff",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "cache-control": "no-store",
};

/** A query is part of its page's address, and Chromium sends addresses of up to 2 MB. */
const LONGEST_ADDRESS = 2_200_000;

export async function startExplorer(
  options: HomeOptions & Access & { port: number; sqlSeconds: number },
): Promise<Explorer> {
  const app = Fastify({
    forceCloseConnections: true,
    http: { maxHeaderSize: LONGEST_ADDRESS },
    frameworkErrors: (_error, request, reply) => refuse(request, reply, 400, "The address is malformed."),
  });
  const record = new OpenRecord(options);
  app.addHook("onRequest", async (_request, reply) => void reply.headers(DEFAULT_HEADERS));
  app.addHook("onClose", () => record.close());
  app.setErrorHandler((error: Error & { statusCode?: number }, request, reply) => {
    const status = error instanceof InputError || error instanceof ZodError ? 400 : (error.statusCode ?? 500);
    reply.removeHeader("content-disposition").removeHeader("content-length");
    return refuse(request, reply, status, messageOf(error));
  });
  const token = guardAccess(app, options);
  serveApi(app, record);
  servePages(app, join(packageRoot, "dist/web"));
  try {
    await app.listen({ host: options.host, port: options.port });
  } catch (error) {
    const reason = (error as NodeJS.ErrnoException).code === "EADDRINUSE" ? "it is in use" : (error as Error).message;
    throw new InputError(
      `The explorer cannot listen on ${options.host} port ${options.port}: ${reason}. Choose another with --port; 0 picks a free one.`,
    );
  }
  const host = ["0.0.0.0", "::"].includes(options.host) ? "localhost" : options.host;
  const { port } = app.server.address() as AddressInfo;
  const url = `http://${host.includes(":") ? `[${host}]` : host}:${port}/`;
  const link = token ? `${url}?token=${encodeURIComponent(token)}` : undefined;
  return { url, link, close: () => app.close() };
}

/** A slip in the code means nothing to the reader, so its details go to the terminal. */
function messageOf(error: Error): string {
  if (error instanceof ZodError) return `The address is not complete or not right.\n${z.prettifyError(error)}`;
  if (!/^(Type|Range|Reference|Syntax)Error$/.test(error.name)) return error.message;
  console.error(error);
  return 'The explorer could not answer this. The terminal of "rastro ui" has the details.';
}
