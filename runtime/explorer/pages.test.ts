import { createHash } from "node:crypto";
import { get } from "node:http";
import type { AddressInfo } from "node:net";
import Fastify from "fastify";
import { expect, onTestFinished, test } from "vitest";
import { laboratory } from "../context/context.test-support.ts";
import { servePages } from "./pages.ts";

function served() {
  const lab = laboratory({
    "web/run/index.html": "<script>start()</script>",
    "web/404.html": "lost",
    "outside.txt": "private",
  });
  const app = Fastify();
  servePages(app, lab.path("web"));
  onTestFinished(() => app.close());
  return { app, lab };
}

test("a page may run only the app's files and its own inline scripts", async () => {
  const { app } = served();
  const policy = String((await app.inject("/run/?id=1")).headers["content-security-policy"]).split("; ");
  expect(policy).toContain(`script-src 'self' 'sha256-${createHash("sha256").update("start()").digest("base64")}'`);
  expect(policy).toEqual(expect.arrayContaining(["default-src 'none'", "frame-ancestors 'none'"]));
  expect((await app.inject("/run?id=1")).headers.location).toBe("/run/?id=1");
});

test("no URL reads outside the app's folder", async () => {
  const { app, lab } = served();
  await app.listen({ host: "127.0.0.1", port: 0 });
  const { port } = app.server.address() as AddressInfo;
  for (const path of [
    "/../outside.txt",
    "/%2e%2e/outside.txt",
    "/run/..%2f..%2foutside.txt",
    `/${encodeURI(lab.path("outside.txt"))}`,
  ]) {
    // Unlike fetch, this sends the path as it is written.
    const status = await new Promise((resolve) =>
      get({ host: "127.0.0.1", port, path, agent: false }, (response) => resolve(response.resume().statusCode)),
    );
    expect(status, path).toBe(404);
  }
});
