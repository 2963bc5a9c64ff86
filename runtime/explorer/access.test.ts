import Fastify from "fastify";
import { expect, test } from "vitest";
import { type Access, guardAccess } from "./access.ts";

/** The requests are injected, so nothing listens. */
function guarded(access: Access) {
  const app = Fastify();
  guardAccess(app, access);
  for (const path of ["/run/", "/api/runs"]) app.all(path, async () => "secret runs");
  const send = (headers: Record<string, string>, url = "/api/runs", method: "GET" | "POST" = "GET") =>
    app.inject({ method, url, headers: { host: "localhost:8000", ...headers } });
  return { app, send, status: async (...request: Parameters<typeof send>) => (await send(...request)).statusCode };
}

function signedIn(access: Access) {
  const { status } = guarded({ ...access, token: "t" });
  const withToken: typeof status = (headers, ...rest) => status({ authorization: "Bearer t", ...headers }, ...rest);
  return { status: withToken };
}

test("with no password and no token, a request whose sender is unknown is refused", async () => {
  expect([401, 403]).toContain(await guarded({ host: "127.0.0.1" }).status({}));
});

const basic = (credentials: string) => ({ authorization: `Basic ${Buffer.from(credentials).toString("base64")}` });

test("a foreign Host is refused, on pages and on the API", async () => {
  const { status } = signedIn({ host: "127.0.0.1", allowHosts: ["Lab.example"] });
  for (const host of ["localhost:9000", "127.0.0.1:8000", "[::1]:8000", "lab.example"])
    expect(await status({ host }), host).toBe(200);
  for (const host of [
    "other.example",
    "localhost.other.example",
    "127.0.0.1.other.example",
    "localhost@other.example",
    "192.0.2.1",
  ]) {
    expect([await status({ host }), await status({ host }, "/run/")], host).toEqual([403, 403]);
  }
});

test("another site may link to a page, but may not post or call the API", async () => {
  const { status } = signedIn({ host: "127.0.0.1" });
  for (const origin of ["http://other.example", "http://localhost:9999", "null"]) {
    expect(await status({ origin }, "/api/runs", "POST"), origin).toBe(403);
  }
  expect(await status({ origin: "http://localhost:8000" }, "/api/runs", "POST")).toBe(200);
  expect(await status({ "sec-fetch-site": "cross-site" })).toBe(403);
  expect(await status({ "sec-fetch-site": "same-site" }, "/%61pi/runs")).toBe(403);
  expect(await status({ "sec-fetch-site": "cross-site" }, "/run/")).toBe(200);
});

test("listening beyond loopback needs a password or a token", async () => {
  for (const host of ["0.0.0.0", "::", "192.0.2.1", "lab.example"]) {
    expect(() => guarded({ host, password: "" }), host).toThrow("--password or --token");
  }
  const { status, send } = guarded({ host: "0.0.0.0", password: "só: this" });
  expect((await send({})).headers["www-authenticate"]).toContain("Basic");
  expect(await status(basic("anyone:wrong"))).toBe(401);
  expect(await status({ ...basic("anyone:só: this"), host: "192.0.2.1:8000" })).toBe(200);
  expect(await status({ ...basic("anyone:só: this"), host: "other.example" })).toBe(403);
});

test("a token in the address becomes a cookie, and leaves the address", async () => {
  const { status, send } = guarded({ host: "0.0.0.0", token: "open sesame" });
  expect([
    await status({}),
    await status({}, "/run/?token=wrong"),
    await status({ cookie: "rastro_explorer=0" }),
  ]).toEqual([401, 401, 401]);
  expect(await status({ authorization: "Bearer open sesame" })).toBe(200);
  const { headers } = await send({}, "/run/?id=7&token=open%20sesame");
  expect(headers.location).toBe("/run/?id=7");
  expect(headers["set-cookie"]).toContain("HttpOnly");
  expect(await status({ cookie: String(headers["set-cookie"]).split(";")[0] })).toBe(200);
  expect((await send({}, "/.//other.example/?token=open%20sesame")).headers.location).toBe("/other.example/");
});

test("a visit without the secret gets a sign-in page, which leads on to the address and to no other site", async () => {
  const { app, send, status } = guarded({ host: "127.0.0.1", password: "a&b é" });
  const page = await send({ accept: "text/html" }, '/run/?id="7"');
  expect([page.statusCode, page.headers["www-authenticate"]]).toEqual([401, undefined]);
  const action = /action="(.*?)"/.exec(page.body)?.[1] ?? "";
  const signIn = (secret: string, url = action) =>
    app.inject({
      method: "POST",
      url,
      headers: { host: "localhost", "content-type": "application/x-www-form-urlencoded" },
      body: String(new URLSearchParams({ secret })),
    });
  expect((await signIn("a")).body).toContain("That is not the password.");
  const { headers } = await signIn("a&b é");
  expect(headers.location).toBe("/run/?id=%227%22");
  expect(await status({ cookie: String(headers["set-cookie"]).split(";")[0] })).toBe(200);
  for (const next of ["//other.example", "/%5Cother.example", "/.//other.example"])
    expect((await signIn("a&b é", `/sign-in?next=${next}`)).headers.location, next).toBe("/other.example");
});

test("a pasted token keeps its plus, two explorers share a browser, and an empty secret is refused", async () => {
  const explorers = ["a+b/c=", "other"].map((token) => ({ token, ...guarded({ host: "127.0.0.1", token }) }));
  const jar = new Map<string, string>();
  for (const { token, send } of explorers) {
    const [cookie] = String((await send({}, `/run/?token=${token}`)).headers["set-cookie"]).split(";");
    jar.set(cookie.split("=")[0], cookie);
  }
  for (const { status } of explorers) expect(await status({ cookie: [...jar.values()].join("; ") })).toBe(200);
  expect(await explorers[0].status({ cookie: [...jar.values()][1] })).toBe(401);
  expect(() => guarded({ host: "127.0.0.1", password: "" })).toThrow("--password (RASTRO_UI_PASSWORD) is empty");
  expect(() => guarded({ host: "127.0.0.1", token: "" })).toThrow("--token (RASTRO_UI_TOKEN) is empty");
});
