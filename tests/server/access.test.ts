import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import * as http from "node:http";
import * as https from "node:https";
import { join } from "node:path";
import { expect, type TestContext, test } from "vitest";
import { needPrograms } from "../support/needs.ts";
import { project, rastro } from "../support/product.ts";
import { startDirectory } from "./directory.test-support.ts";
import { startServer } from "./server.test-support.ts";

const token = "0123456789abcdef-token";
const basic = (login: string) => ({ authorization: `Basic ${Buffer.from(login).toString("base64")}` });

test.for([
  [["--host", "0.0.0.0"], /without authentication/],
  [["--host", "::"], /without authentication/],
  [["--host", ""], /without authentication/],
  [["--token-file", "empty"], /has no entries/],
  [["--token-file", "short"], /short:1: a token is at least 16/],
  [["--users-file", "absent"], /cannot be read/],
  [["--tls-client-ca", "empty"], /needs both/],
  [["--ldap-group", "cn=lab"], /needs --ldap-url/],
  [["--cors-origin", "*"], /takes one origin/],
] as const)("the server does not start with %j", async ([args, message]) => {
  const cwd = project({ empty: "# none\n", short: "abc\n" });
  const { status, stderr } = await rastro(["serve", "--port", "0", ...args], { cwd });
  expect([status, stderr, existsSync(join(cwd, ".rastro"))]).toEqual([2, expect.stringMatching(message), false]);
});

test("no page of another origin can submit a job, with a form or through a rebound name", async () => {
  const server = await startServer(["--allow-host", "proxy.example.org"]);
  const post = (headers: Record<string, string>) => send(`${server.url}/scripts`, { method: "POST", headers }, "1");
  for (const type of ["text/plain", "application/x-www-form-urlencoded", "multipart/form-data; boundary=x"]) {
    for (const origin of ["https://other.example.org", "null", "http://127.0.0.1:1"]) {
      expect((await post({ origin, "content-type": type })).statusCode).toBe(403);
    }
  }
  expect((await post({ "sec-fetch-site": "cross-site" })).statusCode).toBe(403);
  for (const host of ["rebound.example.org:8090", "127.0.0.1.example.org", "localhost.example.org"]) {
    expect((await post({ host })).statusCode).toBe(403);
    expect((await send(`${server.url}/jobs`, { headers: { host } })).statusCode).toBe(403);
  }
  for (const host of ["localhost:8090", "[::1]:8090", "proxy.example.org"]) {
    const { statusCode, headers } = await send(`${server.url}/jobs`, { headers: { host } });
    expect([statusCode, headers["access-control-allow-origin"]]).toEqual([200, undefined]);
  }
  await server.upload();
  await server.call("GET", "/binaries/test?_method=DELETE");
  expect([await server.get("/jobs"), Object.keys(await server.get("/binaries"))]).toEqual([[], ["test"]]);
});

test("passwords and tokens guard every route but health, and only a listed origin gets CORS", async () => {
  const origin = "https://lab.example.org";
  const cwd = project({ users: "# the lab\r\nana:pão:de queijo\r\n", tokens: `${token}\n` });
  const server = await startServer(["--users-file", "users", "--token-file", "tokens", "--cors-origin", origin], cwd);
  const bearer = { authorization: `Bearer ${token}` };
  const { paths } = (await server.call("GET", "/openapi.json", undefined, bearer)).body;
  for (const [path, operations] of Object.entries<object>(paths)) {
    for (const method of Object.keys(operations).filter((key) => key !== "parameters")) {
      const { code } = await server.call(method.toUpperCase(), path.replace(/{\w+}/, "a"));
      expect([method, path, code]).toEqual([method, path, path === "/healthz" ? 200 : 401]);
    }
  }
  for (const wrong of [basic("ana:pão"), basic("ana:"), basic(`:${token}`), { authorization: `Bearer ${token}x` }]) {
    const { code, headers } = await server.call("GET", "/jobs", undefined, wrong);
    expect([code, headers.get("www-authenticate")]).toEqual([401, expect.stringMatching(/Basic.*Bearer/)]);
  }

  const preflight = await server.call("OPTIONS", "/scripts", undefined, {
    origin,
    "access-control-request-method": "POST",
  });
  expect([preflight.code, preflight.headers.get("access-control-allow-origin")]).toEqual([204, origin]);
  const answer = await server.call("POST", "/scripts", "6 * 7", { origin, ...basic("ana:pão:de queijo") });
  expect([answer.body.return, answer.headers.get("access-control-allow-origin")]).toEqual([42, origin]);
  expect((await server.call("POST", "/scripts", "1", { origin: `${origin}.other.example`, ...bearer })).code).toBe(403);
  expect((await server.call("GET", "/jobs", undefined, bearer)).body).toMatchObject([{ user: "ana" }]);
});

test("HTTPS can demand a client certificate from one authority", async (context) => {
  const [own, client, stranger] = ["server", "client", "stranger"].map((name) => certificate(context, name));
  const tls = ["--tls-cert", own.cert, "--tls-key", own.key];
  const as = (who?: typeof own) => ({
    ca: readFileSync(own.cert),
    ...(who && { cert: readFileSync(who.cert), key: readFileSync(who.key) }),
  });
  const open = await startServer(tls);
  expect((await send(`${open.url}/contexts`, as())).statusCode).toBe(200);
  await expect(send(`${open.url.replace("https", "http")}/contexts`, {})).rejects.toThrow();

  const closed = await startServer([...tls, "--tls-client-ca", client.cert]);
  expect((await send(`${closed.url}/contexts`, as(client))).statusCode).toBe(200);
  await expect(send(`${closed.url}/contexts`, as())).rejects.toThrow();
  await expect(send(`${closed.url}/contexts`, as(stranger))).rejects.toThrow();
  await expect(startServer([...tls, "--tls-client-ca", "empty"], project({ empty: "" }))).rejects.toThrow(/TLS files/);
});

test("LDAP admits the members of a group, and nobody while the directory is down", async (context) => {
  const tls = certificate(context, "directory");
  const directory = await startDirectory(context, tls);
  const ldap = ["--ldap-url", directory.url, "--ldap-ca", tls.cert, "--ldap-user-dn", "uid={user},dc=test"];
  const groups = ["--ldap-group", "cn=absent,dc=test", "--ldap-group", "cn=lab,dc=test"];
  const [anyone, members] = await Promise.all([startServer(ldap), startServer([...ldap, ...groups])]);
  const codes = (login: string) =>
    Promise.all([anyone, members].map(async ({ call }) => (await call("GET", "/jobs", undefined, basic(login))).code));
  expect(await codes("ana:ana's word")).toEqual([200, 200]);
  expect(await codes("silva, jo:jo's word")).toEqual([200, 200]);
  expect(await codes("bob:bob's word")).toEqual([200, 401]);
  for (const login of ["ana:bob's word", "ana:", "*:ana's word", "\\61na:ana's word", "$&:x"]) {
    expect([login, await codes(login)]).toEqual([login, [401, 401]]);
  }
  await directory.stop();
  expect(await codes("ana:ana's word")).toEqual([503, 503]);
});

/** Self-signed, so it is its own authority. */
function certificate(context: TestContext, name: string) {
  needPrograms(context, "openssl");
  const dir = project();
  const [cert, key] = [join(dir, "cert.pem"), join(dir, "key.pem")];
  const kind = ["-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "1"];
  const subject = ["-subj", `/CN=${name}`, "-addext", "subjectAltName=IP:127.0.0.1"];
  execFileSync("openssl", ["req", ...kind, ...subject, "-out", cert, "-keyout", key], { stdio: "pipe" });
  return { cert, key };
}

/** `fetch` cannot set Host, or show a certificate. */
function send(url: string, options: https.RequestOptions, body?: string) {
  return new Promise<http.IncomingMessage>((answered, fail) => {
    (url.startsWith("https") ? https : http)
      .request(url, { ...options, agent: false }, (response) => answered(response.resume()))
      .on("error", fail)
      .end(body);
  });
}
