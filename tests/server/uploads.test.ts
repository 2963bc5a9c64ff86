import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { Header } from "tar";
import { beforeAll, expect, test } from "vitest";
import { project } from "../support/product.ts";
import { type Server, startServer } from "./server.test-support.ts";

let server: Server;
beforeAll(async () => {
  const limits = ["--max-upload-mb", "1", "--max-body-kb", "1", "--max-jobs", "1", "--max-queue", "2"];
  server = await startServer([...limits, "--max-contexts", "1", "--context", "warm"], project({ "mine.txt": "mine" }));
});

test("an npm pack archive runs with its own modules, programs and other files", async () => {
  const cwd = project({
    "package.json": JSON.stringify({ name: "greet", version: "1.0.0", exports: { ".": { import: "./src/main.ts" } } }),
    "src/word.ts": 'export const word: string = "hello";',
    "src/other.js": 'module.exports = { name: "other", run: () => "from another file" };',
    "bin/shout.sh": "#!/bin/sh\ntr a-z A-Z < in.txt > out.txt\n",
    "src/main.ts": `
      import { defineWorkflow, FileGroupTemplate } from "rastro";
      import { writeFileSync } from "node:fs";
      import { word } from "./word.ts";
      export default defineWorkflow({ name: "greet", scriptDir: "../bin", run(ctx) {
        writeFileSync(ctx.tempDir + "/in.txt", word);
        return ctx.fileGroup(FileGroupTemplate.ofFile(ctx.tempDir + "/in.txt"))
          .runScientificApplication("shout.sh").map((group) => group.file("out.txt").text()).first();
      } });`,
  });
  execFileSync("npm", ["pack", "--silent"], { cwd });
  expect((await server.upload("test", readFileSync(join(cwd, "greet-1.0.0.tgz")))).code).toBe(201);
  expect(await server.get("/binaries/test")).toMatchObject({ "app-name": "test", "binary-type": "Package" });
  expect((await server.run("greet", "", "warm")).result).toBe("HELLO");
  expect((await server.run("src/other.js#default", "", "warm")).result).toBe("from another file");
});

test("a new upload replaces the old one in a warm context, by either route and in either module format", async () => {
  await server.upload("test", 'export const version = { name: "v", run: () => 1 };');
  expect((await server.run("version", "", "warm")).result).toBe(1);
  const commonJs =
    'const { defineWorkflow } = require("rastro"); exports.version = defineWorkflow({ name: "v", run: () => 2 });';
  expect((await server.call("POST", "/jars/test", commonJs)).code).toBe(200);
  expect((await server.run("version", "", "warm")).result).toBe(2);
  expect(await server.get("/jars")).toEqual({ test: (await server.get("/binaries")).test["upload-time"] });
});

const manifest = { path: "package/package.json", text: "{}" };
const index = { path: "package/index.js", text: "export default 1" };

test.for([
  ["a jar", Buffer.from("PK\x03\x04rest"), /TypeScript or JavaScript/],
  ["a syntax error", "export const a = 1;\nconst = 2;", /module\.ts:2:/],
  ["nothing", "", /exports nothing/],
  ["a cut archive", archive(manifest, index).subarray(0, 60), /damaged/],
  ["gzip without tar", gzipSync("text ".repeat(300)), /damaged/],
  ["gzip twice", gzipSync(archive(manifest, index)), /no tar archive/],
  ["no manifest", archive(index), /no package\.json/],
  ["an entry that climbs", archive(manifest, index, { path: "package/../../out.txt" }), /leads out/],
  ["an absolute entry", archive(manifest, index, { path: join(project(), "out.txt").slice(0, 99) }), /leads out/],
  [
    "a symbolic link",
    archive(manifest, index, { path: "package/up", type: "SymbolicLink", linkpath: ".." }),
    /SymbolicLink/,
  ],
  ["a hard link", archive(manifest, index, { path: "package/l", type: "Link", linkpath: "../mine.txt" }), /is a Link/],
  ["a file used as a folder", archive(manifest, index, { path: "package/index.js/a" }), /both a file and a folder/],
  ["a main module outside", archive({ ...manifest, text: '{"main": "../../mine.txt"}' }), /no main module/],
  [
    "too much once unpacked",
    archive(manifest, index, { path: "package/big", text: "0".repeat(5 << 20) }),
    /unpacks to more/,
  ],
] as const)("a binary is refused, and nothing of it is kept: %s", async ([, bytes, message]) => {
  const files = () => readdirSync(server.cwd, { recursive: true }).filter((path) => !path.includes("/work/"));
  const before = files();
  expect(await server.upload("bad", bytes)).toMatchObject({
    code: 400,
    body: { result: expect.stringMatching(message) },
  });
  expect([(await server.call("GET", "/binaries/bad")).code, files()]).toEqual([404, before]);
});

test("no name reaches outside its folder", async () => {
  for (const name of ["../mine.txt", "..\\mine.txt", "a\0b", "a\nb", "x".repeat(300)].map(encodeURIComponent)) {
    expect((await server.call("POST", `/data/${name}`, "other")).code).toBe(400);
    expect((await server.upload(name)).code).toBe(400);
  }
  const mine = join(server.cwd, "mine.txt");
  for (const path of [mine, "../../../mine.txt", `${server.cwd}/.rastro/server/data/../../../mine.txt`]) {
    expect((await server.call("DELETE", `/data/${encodeURIComponent(path)}`)).code).toBe(400);
  }
  expect(existsSync(mine)).toBe(true);
});

test("what is over a limit, or of the wrong type, is refused", async () => {
  expect(await server.call("POST", "/scripts", " ".repeat(1025))).toMatchObject({
    code: 413,
    body: { result: expect.stringContaining("1024 bytes") },
  });
  expect((await server.call("POST", "/data/full", new Uint8Array(1 << 20))).code).toBe(200);
  for (const path of ["/data/big", "/binaries/big", "/jars/big"]) {
    // The length is only declared: the refusal must not wait for the body.
    const status = await new Promise((answered, fail) => {
      const headers = { "content-length": (1 << 20) + 1, "content-type": "application/gzip" };
      request(server.url + path, { method: "POST", headers }, ({ statusCode }) => answered(statusCode))
        .on("error", fail)
        .flushHeaders();
    });
    expect(status).toBe(413);
  }
  expect((await server.call("POST", "/binaries/a", "export default 1", { "content-type": "image/png" })).code).toBe(
    415,
  );
  expect((await server.call("POST", "/scripts", Buffer.from("'é'", "latin1"))).code).toBe(400);
  expect((await server.call("POST", "/contexts/second")).code).toBe(429);
  expect((await server.call("PUT", "/jobs")).headers.get("allow")).toBe("GET, POST");
});

test.for(["context=warm", ""])("jobs wait for a slot, and a full queue refuses more: %s", async (query) => {
  await server.upload();
  const gate = join(project(), "gate");
  const submit = () => server.submit("gated", JSON.stringify({ gate }), query);
  const [running, dropped, waiting] = [await submit(), await submit(), await submit()].map(({ body }) => body.jobId);
  expect(await submit()).toMatchObject({ code: 503, body: { status: "NO SLOTS AVAILABLE" } });
  expect((await server.call("DELETE", `/jobs/${dropped}`)).body).toEqual({ status: "KILLED" });
  expect((await server.get(`/jobs/${waiting}/steps`)).steps).toEqual([]);
  writeFileSync(gate, "");
  expect([(await server.ending(running)).result, (await server.ending(waiting)).result]).toEqual([2, 2]);
});

test("a module that spins while it loads is given up", async () => {
  const server = await startServer(["--load-timeout", "1", "--context", "warm"]);
  await server.upload("test", "export const a = 1; for (;;);");
  expect(await server.run("a", "", "warm")).toMatchObject({
    status: "JOB LOADING FAILED",
    result: { errorClass: "LoadTimeout" },
  });
  expect(await server.get("/contexts/warm")).not.toHaveProperty("pid");
});

function archive(...entries: ({ text?: string } & ConstructorParameters<typeof Header>[0])[]) {
  const blocks = entries.flatMap(({ text = "", ...fields }) => {
    const header = Buffer.alloc(512);
    new Header({ type: "File", mode: 0o644, size: text.length, ...fields }).encode(header);
    return [header, Buffer.from(text), Buffer.alloc(-text.length & 511)];
  });
  return gzipSync(Buffer.concat([...blocks, Buffer.alloc(1024)]));
}
