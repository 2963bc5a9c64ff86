import { readFile } from "node:fs/promises";
import { extname, join } from "node:path";
import type { FastifyInstance } from "fastify";
import { globSync } from "tinyglobby";
import { sha256Hex } from "../model/sha256-hex.ts";
import { refuse } from "./plain-pages.ts";

const TYPES = new Map([
  [".html", "text/html; charset=utf-8"],
  [".js", "text/javascript; charset=utf-8"],
  [".css", "text/css; charset=utf-8"],
  [".txt", "text/plain; charset=utf-8"],
  [".svg", "image/svg+xml"],
]);

/** Serves the built app. A URL only picks from the files listed at the start, and never becomes a path. */
export function servePages(app: FastifyInstance, folder: string): void {
  const files = new Map(
    globSync("**", { cwd: folder }).map((file) => [file.replace(/(^|\/)index\.html$/, "$1"), file]),
  );
  app.get<{ Params: { "*": string } }>("/*", async (request, reply) => {
    const wanted = request.params["*"];
    if (wanted.startsWith("api/")) return refuse(request, reply, 404, "The explorer has no such question.");
    if (files.has(`${wanted}/`)) return reply.redirect(`/${wanted}/${/\?.*/.exec(request.url)?.[0] ?? ""}`);
    const file = files.get(wanted) ?? files.get("404.html");
    if (file === undefined)
      return reply.code(503).send('The pages are not built. Run "npm run build:web", and start again.');
    const bytes = await readFile(join(folder, file));
    if (file.endsWith(".html")) reply.header("content-security-policy", policyFor(bytes.toString()));
    return reply
      .code(files.has(wanted) ? 200 : 404)
      .type(TYPES.get(extname(file)) ?? "application/octet-stream")
      .header("cache-control", file.startsWith("_next/static/") ? "private, max-age=31536000, immutable" : "no-cache")
      .send(bytes);
  });
}

/** Only the app's own files, and the inline scripts that the build put in this page, may run. */
function policyFor(html: string): string {
  const hashes = [...html.matchAll(/<script[^>]*>(.*?)<\/script>/gs)]
    .filter(([, script]) => script !== "")
    .map(([, script]) => `'sha256-${Buffer.from(sha256Hex(script), "hex").toString("base64")}'`);
  return [
    "default-src 'none'",
    `script-src 'self' ${hashes.join(" ")}`,
    "style-src 'self' 'unsafe-inline'",
    "img-src 'self'",
    "connect-src 'self'",
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join("; ");
}
