import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { get } from "node:https";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { eventually, install, json, listening, printed, project, start, startRastro } from "./installation.ts";

const PATIENT = { timeout: 600_000 };
const WORDS = { "in/words.txt": "b a b\nb c\n" };
const some = (fields: object) => expect.arrayContaining([expect.objectContaining(fields)]);
const read = (...path: string[]) => readFileSync(join(...path), "utf8");

beforeAll(install);

describe("the library", PATIENT, () => {
  test("sources, operators and actions give their released results", async () => {
    const cwd = project({
      "in/latin.txt": Buffer.from("café\n", "latin1"),
      "in/plain.csv": "id,mass\n007,1.5\n",
      "in/odd.csv": "Field notes\n'a;b'; 1,5; 01/03/2024\n",
      "in/a.jsonl": '{"a":1}\n\n[2]\n',
    });
    const { runId, result } = await json(cwd, ["run", "records.ts", "--master", "local[2]"]);
    expect(result.runId).toBe(runId);
    // biome-ignore format: a result a line
    expect(result.narrow).toMatchObject({
      named: ["numbers", "number"],
      map: [31, 40, 41],
      mapPartitions: [[0, 2], [1, 2]],
      union: 12,
      sample: [4, 0],
      zip: [[1, "a"], 0],
      pipe: ["n9", "n2", "n3", "n4"],
      tryMap: [[1, 2, 4], [{ record: 3, message: "three" }]],
      transform: [[7, 8, 9], [{ record: 1, message: "one" }]],
      take: [[1, 2], [4, 3], [1]],
      takeOrdered: [[1, 2], [4]],
      sums: [10, 10, 10, 110],
    });
    // biome-ignore format: a result a line
    expect(result.wide).toEqual({
      distinct: [1, 2, 3],
      groupBy: [[false, 2], [true, 2]],
      sortBy: [3, 3, 2, 1],
      intersection: [2],
      subtract: [1, 3, 3],
      cartesian: 8,
      parts: [["even", "odd"], [2, 7]],
      flatMapValues: [["none", "y"], ["none", "y"], ["odd", "x"], ["odd", "x"]],
      foldByKey: [["even", 2], ["odd", 7]],
      aggregateByKey: [["even", 1], ["odd", 3]],
      combineByKey: [["even", 2], ["odd", 3]],
      groupByKey: [["even", [2]], ["odd", [1, 3, 3]]],
      sortByKey: [["odd", 7], ["even", 2]],
      cogroup: [["even", [[2], []]], ["none", [[], ["y"]]], ["odd", [[7], ["x"]]]],
      join: [["odd", [7, "x"]]],
      leftOuterJoin: [["even", [2, null]], ["odd", [7, "x"]]],
      rightOuterJoin: [["none", [null, "y"]], ["odd", [7, "x"]]],
      fullOuterJoin: [["even", [2, null]], ["none", [null, "y"]], ["odd", [7, "x"]]],
      subtractByKey: [["even", 2]],
      countByKey: 3,
      countByValue: 2,
    });
    expect(result.files).toEqual({
      text: [["café"], ["c", "d"]],
      csv: [{ id: "007", mass: "1.5" }],
      noHeader: { column1: "id", column2: "mass" },
      typed: [{ site: "a;b", mass: 1.5, day: "2024-03-01T00:00:00.000Z", note: null }],
      jsonLines: [{ a: 1 }, [2]],
      whole: ["café\n"],
    });
    expect(result.names).toEqual({ objects: [2, 1], datasets: [4, 3], left: [["b"], ["d"]], temp: true });
    expect(["guarded.csv", "bare.csv", "plain.csv", "lines.txt"].map((name) => read(cwd, "out", name))).toEqual([
      "cell\n'=1+1\n4\n",
      "cell\n=1+1\n4\n",
      "id;mass\n007;1.5\n",
      "a\nb\n",
    ]);
  });

  test("file groups and programs take every released option, and more cpus than the run has", async () => {
    const cwd = project({
      "in/a.txt": "b\na\n",
      "in/b.txt": "b",
      "in/deep/c.txt": "c\n",
      "scripts/work.sh":
        '#!/bin/sh\ncat - deep/c.txt "$RASTRO_SCRIPT_DIR/note"\necho "$1|$2|$MARK" >&2\ntouch scratch\nexit 3\n',
      "scripts/note": "note\n",
    });
    const { runId, result } = await json(cwd, ["run", "programs.ts", "--master", "local[2]"]);
    // biome-ignore format: a result a line
    expect(result).toMatchObject({
      templates: [
        { name: "rest", files: [["b.txt", "b"], ["deep/c.txt", "c\n"]] },
        { name: "plain", extraInfo: { k: 1 }, files: [["a.txt", "b\na\n"]] },
      ],
      fullPath: join(cwd, "in/a.txt").slice(1),
      merged: { name: "all", extraInfo: { n: 2 }, files: [{ path: "d/y.bin" }, { path: "x.txt" }, { path: "z.txt" }] },
      file: ["y.bin", 1, [233], "é"],
      stream: "x",
      script: [{ name: "one", files: [["a.txt", "b\na\n"], ["log.txt", "b\na\nc\nnote\nTWO WORDS|7|marked\n"]] }],
      retried: [{ files: [["a.txt", "again\n"]] }],
      computed: [{ files: [["a.txt", "two words a.txt\n"]] }],
      listened: [{ extraInfo: { word: "two words", heard: ["café", "careful"] }, files: [] }],
    });
    expect([read(cwd, "out/later/one/a.txt"), read(cwd, "out/now/all/z.txt")]).toEqual(["a\nb\n", "z"]);
    expect(read(cwd, "in/a.txt")).toBe("b\na\n");
    const show = ["-C", ".rastro/repository.git", "show", `runs/${runId}:kept/all/x.txt`];
    expect(execFileSync("git", show, { cwd, encoding: "utf8" })).toBe("x");
  });

  test("a plain program makes contexts, catches their errors and asks every question", async () => {
    const { status, stdout, stderr } = await start(project(WORDS), ["library.mjs"]).ended;
    expect(status, stderr).toBe(0);
    const note = [{ key: "by", value: "ana" }];
    expect(JSON.parse(stdout)).toMatchObject({
      values: { recorded: [5, 3], key: "a-key-of-ours", unrecorded: 2, cancelled: "AbortError", previewed: [1] },
      classes: [true, true, "number", "string"],
      failure: { step: "fail", exitCode: 4, signal: null, timedOut: false, stderr: "broken" },
      timedOut: true,
      runs: 4,
      show: { name: "library", status: "succeeded", steps: some({ name: "lengths", op: "map", elements: 2 }) },
      element: { step: "lengths", value: 5 },
      trace: { total: 1, coarse: false, elements: [{ value: "b a b", source: { line: 1 } }] },
      forward: { elements: [{ value: 3 }] },
      sql: [{ total: 8 }],
      sqlResult: { columns: ["value"], rows: [[5]] },
      sqlTables: expect.arrayContaining(["lengths", "lineage", "runs", "steps", "tasks", "files"]),
      why: { matches: [{ kind: "saved", step: "lengths" }] },
      diff: { changed: false },
      replay: { reproduced: true, differences: [] },
      export: { out: expect.stringMatching(/run\.json$/) },
      annotate: note,
      annotations: note,
      verify: { ok: true, problems: [] },
      removed: true,
      gc: { objects: expect.any(Number) },
    });
  });
});

describe("a recorded project", PATIENT, () => {
  let cwd: string;
  let first: string;
  let second: string;
  let element: string;

  beforeAll(async () => {
    cwd = project({ ...WORDS, "params.yaml": "least: 9\nkey: open-sesame\n" });
    first = (await json(cwd, ["run", "words.ts", "--master", "local[1]"])).runId;
    const params = ["--params", "params.yaml", "--param", "least=2", "--param", "sizes=1", "--param", "sizes=2"];
    const resumed = await json(cwd, ["run", "words.ts", "--master", "local[1]", "--resume", ...params]);
    expect(resumed).toMatchObject({ status: "succeeded", errors: [], result: { count: 1, sizes: [1, 2] } });
    expect(resumed.steps).toEqual(some({ name: "sort", op: "runCommand", elements: 1, reused: 1 }));
    expect(JSON.stringify(resumed)).not.toContain("open-sesame");
    second = resumed.runId;
    const found = await json(cwd, ["elements", first, "counts", "--where", "word=b", "--limit", "5"]);
    expect(found).toMatchObject([{ step: "counts", value: ["b", 3], rows: [{ word: "b", count: 3 }] }]);
    element = found[0].id;
  }, PATIENT.timeout);

  test("answers the command line's questions", async () => {
    const joined = `SELECT count(*) AS n FROM counts c JOIN lineage l ON l.element = c._element
      JOIN lines ON lines._element = l.ancestor WHERE word = 'b'`;
    const [runs, show, trace, sql, csv, why, diff, notes, replay] = await Promise.all([
      json(cwd, ["runs"]),
      json(cwd, ["show", "latest"]),
      json(cwd, ["trace", element]),
      printed(cwd, ["sql", joined, "--run", first, "--format", "json"]),
      printed(cwd, ["sql", "SELECT word, count FROM counts", "--format", "csv", "--limit", "1"]),
      json(cwd, ["why", `out/${first}/text/sorted.out`, "--limit", "1", "--matches", "5"]),
      json(cwd, ["diff", first, second]),
      json(cwd, ["annotate", element, "quality=poor"]),
      json(cwd, ["replay", element]),
    ]);
    expect(runs).toMatchObject([{ runId: second, name: "words", status: "succeeded" }, { runId: first }]);
    expect(show).toMatchObject({ runId: second, params: { least: 2 }, steps: some({ name: "counts", elements: 1 }) });
    expect(trace).toMatchObject({ total: 2, elements: [{ source: { line: 1 } }, { source: { line: 2 } }] });
    expect([JSON.parse(sql), csv]).toEqual([[{ n: 2 }], "word,count\nb,3\n"]);
    expect(why.matches).toEqual(some({ kind: "made", step: "sort", runId: first }));
    expect(diff).toMatchObject({ changed: true, steps: some({ name: "counts", changed: true, first: true }) });
    expect(notes).toMatchObject([{ element, key: "quality", value: "poor" }]);
    expect(replay).toMatchObject({ reproduced: true, sameElement: true, differences: [] });
    const forward = ["trace", trace.elements[0].id, "--forward", "--to", "words", "--limit", "1"];
    expect(await json(cwd, forward)).toMatchObject({ total: 3, elements: [{ step: "words", value: "b" }] });
    expect(await printed(cwd, ["sql", "SELECT 6 * 7", "--format", "table"])).toContain("42");
  });

  test("exports in every format", async () => {
    const outs = {
      "prov-json": "p.json",
      "prov-n": "p.provn",
      "ro-crate": "crate",
      openlineage: "l.json",
      dot: "g.dot",
    };
    const exported = Object.entries(outs).map(([format, out]) =>
      json(cwd, ["export", first, "--format", format, "--out", out]),
    );
    for (const each of await Promise.all(exported)) expect(each).toMatchObject({ runId: first });
    expect(JSON.parse(read(cwd, "p.json"))).toHaveProperty("entity");
    expect(JSON.parse(read(cwd, "crate/ro-crate-metadata.json"))["@graph"]).toEqual(some({ "@id": "./" }));
    expect(read(cwd, "p.provn")).toContain("endDocument");
    expect(read(cwd, "l.json")).toContain("COMPLETE");
    expect(read(cwd, "g.dot")).toContain("digraph");
  });

  test("answers every route of the explorer", async () => {
    const token = "0123456789abcdef";
    const access = ["--password", "word", "--token", token, "--allow-host", "proxy.test", "--sql-timeout", "300"];
    const { url, stop } = await listening(cwd, ["ui", ...access]);
    const headers = { authorization: `Bearer ${token}` };
    const ask = async (name: string, query: Record<string, string> = {}, init: RequestInit = { headers }) => {
      const response = await fetch(`${url}/api/${name}?${new URLSearchParams({ run: first, ...query })}`, init);
      const text = await response.text();
      expect(response.status, `${name}: ${text}`).toBe(200);
      return text;
    };
    const answer = async (...question: Parameters<typeof ask>) => JSON.parse(await ask(...question));
    expect((await fetch(`${url}/api/runs`)).status).toBe(401);
    await ask("runs", {}, { headers: { authorization: `Basic ${btoa("anyone:word")}` } });

    const search = { search: "words", status: "succeeded", offset: "1", limit: "1" };
    expect(await answer("runs", search)).toMatchObject({ total: 2, matching: 2, runs: [{ runId: first }] });
    const where = JSON.stringify([{ field: "count", op: "<", value: "3" }]);
    const page = await ask("elements", { step: "counts", where, sort: "word", descending: "true" });
    expect([page.includes('"c"'), page.includes('"b"')]).toEqual([true, false]);
    const { tasks } = await answer("tasks", { step: "sort" });
    const path = "sort/text/sorted.out";
    const other = { path, toRun: second, toPath: "text/text/words.txt" };
    const query = "SELECT word FROM counts WHERE count = 3";
    const mentions: [string, Record<string, string>, string][] = [
      ["run", {}, "counts"],
      ["timeline", {}, "{"],
      ["step", { step: "counts" }, "filter"],
      ["plot", { step: "counts", x: "count" }, "3"],
      ["task", { step: "sort", id: tasks[0].id }, "done"],
      ["element", { id: element }, element],
      ["lineage", { set: element, direction: "back" }, `${first}:`],
      ["sources", { id: element }, "b a b"],
      ["tree", { path: "sort/text" }, "sorted.out"],
      ["step-folders", {}, "sort"],
      ["preview", { path }, "b a b"],
      ["history", { path }, first],
      ["changes", { path: "sort", toRun: second, toPath: "text" }, "sorted.out"],
      ["text-diff", other, "{"],
      ["compare", { a: first, b: second }, "least"],
      ["sql-tables", {}, "counts"],
      ["sql", { query }, '"b"'],
      ["file", { path }, "b c\nb a b\n"],
      ["archive", { path: "sort/text" }, "sorted.out"],
      ["sql.csv", { query }, "word\nb\n"],
      ["export", { format: "dot" }, "digraph"],
    ];
    for (const [name, parameters, text] of mentions) expect(await ask(name, parameters), name).toContain(text);
    const upload = { method: "POST", headers: { ...headers, "content-type": "application/octet-stream" } };
    const { content } = await answer("content-id", { size: "10" }, { ...upload, body: WORDS["in/words.txt"] });
    expect((await answer("why", { content })).matches).toEqual(some({ kind: "input", step: "lines" }));
    await stop();
  });

  test("is copied, verified and cleared", async () => {
    expect(await json(cwd, ["sync"])).toMatchObject({ delivered: [] });
    expect(await json(cwd, ["copy", second, "--to", "other.db"])).toMatchObject({ runId: second });
    const elsewhere = ["runs", "--home", join(cwd, ".rastro"), "--store", join(cwd, "other.db")];
    expect(await json(project(), elsewhere)).toMatchObject([{ runId: second }]);
    expect(await json(cwd, ["rm", first])).toMatchObject({ runId: first });
    expect(await json(cwd, ["gc", "--now"])).toMatchObject({ bytes: expect.any(Number) });
    expect(await json(cwd, ["verify", second])).toMatchObject({ ok: true, problems: [] });
    expect(await json(cwd, ["show", first], { status: 2 })).toMatchObject({ error: { name: "InputError" } });
  });
});

describe("the command line", PATIENT, () => {
  test("starts a project, and runs it with nothing recorded", async () => {
    const cwd = project();
    expect(await printed(cwd, ["--version"])).toMatch(/^\d+\.\d+\.\d+/);
    expect(await printed(cwd, ["run", "words.ts", "--help"])).toContain("least");
    expect((await json(cwd, ["init", "new"])).files).toContain("workflow.ts");
    const bare = ["--no-provenance", "--no-version-control", "--conf", "spark.executor.cores=1"];
    const env = { RASTRO_HOME: join(cwd, "home") };
    expect(await json(join(cwd, "new"), ["run", "workflow.ts", ...bare], { env })).toMatchObject({ errors: [] });
    expect(existsSync(env.RASTRO_HOME)).toBe(true);
  });

  test("previews, keeps going, and has a shell", async () => {
    const cwd = project({ ...WORDS, "bin/say.sh": "#!/bin/sh\necho said > said.txt\n" });
    const previewed = await json(cwd, ["run", "words.ts", "--preview", "1"]);
    expect(previewed).toMatchObject({ result: { count: 2 }, preview: some({ step: "counts" }) });
    expect(existsSync(join(cwd, "out"))).toBe(false);
    const failed = await json(cwd, ["run", "failing.ts", "--keep-going"], { status: 1 });
    expect(failed).toMatchObject({ status: "failed", errors: [{ step: "parse" }, { step: "parse" }] });
    const input = `const group = await FileGroup.of({ "a.txt": "a" })
      await ctx.parallelize([group]).runScientificApplication("say.sh").saveFilesAt("said")\n`;
    await printed(cwd, ["shell", "--master", "local[1]", "--script-dir", "bin"], { input });
    expect(read(cwd, "said/a/said.txt")).toBe("said\n");
  });

  test("watches a folder", async () => {
    const cwd = project({ "inbox/day.txt": "a b\n" });
    const watching = ["--watch", "inbox", "--watch-param", "input", "--watch-settle", "0.1", "--json"];
    const { child, ended } = startRastro(cwd, ["run", "words.ts", ...watching]);
    await eventually(async () => expect(await json(cwd, ["runs"])).toMatchObject([{ status: "succeeded" }]));
    child.kill("SIGINT");
    const { status, stdout } = await ended;
    expect([status, JSON.parse(stdout)]).toMatchObject([130, { runs: [{ path: join(cwd, "inbox/day.txt") }] }]);
  });
});

describe("the job server", PATIENT, () => {
  test("answers every route", async () => {
    const [token, origin] = ["0123456789abcdef", "https://lab.test"];
    const cwd = project({ users: "ana:word\n", tokens: `${token}\n` });
    const { url, stop } = await listening(cwd, [
      ...["serve", "--context", "warm?num-cpu-cores=1", "--explorer-url", "http://127.0.0.1:8123"],
      ...["--max-upload-mb", "1", "--max-body-kb", "64", "--max-jobs", "2", "--max-queue", "8", "--max-contexts", "2"],
      ...["--load-timeout", "300", "--users-file", "users", "--token-file", "tokens"],
      ...["--cors-origin", origin, "--allow-host", "proxy.test"],
    ]);
    const call = async (method: string, path: string, body?: string, more = {}) => {
      const headers = { authorization: `Bearer ${token}`, origin, ...more };
      const response = await fetch(url + path, { method, body, headers });
      const text = await response.text();
      return [response.status, response.headers.get("content-type")?.includes("json") ? JSON.parse(text) : text];
    };
    const ok = async (...request: Parameters<typeof call>) => {
      const [status, body] = await call(...request);
      expect(status, `${request[0]} ${request[1]}: ${JSON.stringify(body)}`).toBe(200);
      return body;
    };
    const success = { status: "SUCCESS" };
    expect([(await fetch(`${url}/healthz`)).status, (await fetch(`${url}/jobs`)).status]).toEqual([200, 401]);
    const { paths } = await ok("GET", "/openapi.json", undefined, { authorization: `Basic ${btoa("ana:word")}` });
    expect(paths).toHaveProperty(["/jobs"]);

    const code = read(cwd, "jobs.ts");
    const type = { "content-type": "application/typescript" };
    expect(await call("POST", "/binaries/app", code, type)).toMatchObject([201, success]);
    expect(await ok("POST", "/jars/old", code)).toMatchObject(success);
    expect(Object.keys(await ok("GET", "/jars")).sort()).toEqual(["app", "old"]);
    expect(await ok("GET", "/binaries/app")).toMatchObject({ "app-name": "app", "binary-type": "Module" });
    expect(await ok("DELETE", "/binaries/old")).toMatchObject(success);
    expect(Object.keys(await ok("GET", "/binaries"))).toEqual(["app"]);

    const submit = "/jobs?appName=app&classPath=Count&context=warm&sync=true&timeout=300";
    const job = await ok("POST", submit, "input.string = a b a");
    expect(job).toMatchObject({ status: "FINISHED", result: { a: 2, b: 1 } });
    expect(job.explorer).toContain("127.0.0.1:8123");
    expect(await call("POST", submit, "input = 1")).toMatchObject([400, { status: "VALIDATION FAILED" }]);
    const place = `/jobs/${job.jobId}`;
    expect(await ok("GET", place)).toMatchObject({ runId: job.runId, context: "warm", result: { a: 2 } });
    expect(await ok("GET", `${place}/config`)).toMatchObject({ input: { string: "a b a" } });
    expect((await ok("GET", `${place}/steps`)).steps).toEqual(some({ name: "words", elements: 3 }));
    expect(await ok("GET", `${place}/events`)).toMatch(/event: status\n[\s\S]*event: progress\n[\s\S]*event: end\n/);
    expect(await ok("GET", "/jobs?limit=1&status=finished")).toMatchObject([{ jobId: job.jobId }]);
    const [accepted, waiting] = await call("POST", "/jobs?cp=app&mainClass=waiting", "");
    expect([accepted, waiting]).toMatchObject([202, { status: "STARTED" }]);
    await call("DELETE", `/jobs/${waiting.jobId}`);
    await eventually(async () => expect(await ok("GET", `/jobs/${waiting.jobId}`)).toMatchObject({ status: "KILLED" }));

    const { filename } = (await ok("POST", "/data/table", "a\nb\n")).result;
    expect(await ok("GET", "/data")).toEqual([filename]);
    const script = `console.log("hello"); await ctx.textFile(${JSON.stringify(filename)}).count()`;
    expect(await ok("POST", "/scripts?context=warm&timeout=300", script)).toMatchObject({
      output: "hello\n",
      return: 2,
    });
    await ok("POST", `/data/${encodeURIComponent(filename)}?_method=DELETE`);
    expect(await ok("GET", "/data")).toEqual([]);
    expect(await ok("PUT", "/data?reset=reboot&sync=true")).toMatchObject(success);

    const settings = "num-cpu-cores=1&memory-per-node=512m&stop-context-on-job-error=true";
    expect(await ok("POST", `/contexts/own?${settings}`, "")).toMatchObject(success);
    expect(await ok("GET", "/contexts/own")).toMatchObject({ name: "own", state: "RUNNING" });
    expect(await ok("DELETE", "/contexts/own?force=true")).toMatchObject(success);
    expect(await ok("PUT", "/contexts?reset=reboot")).toMatchObject(success);
    expect(await ok("GET", "/contexts")).toEqual(["warm"]);
    await stop();
  });

  test("takes its TLS and LDAP options", async (context) => {
    if (!process.env.CI && spawnSync("openssl", ["version"]).error) context.skip("needs openssl");
    const cwd = project();
    const kind = ["-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "1"];
    const subject = ["-subj", "/CN=lab", "-addext", "subjectAltName=IP:127.0.0.1"];
    execFileSync("openssl", ["req", ...kind, ...subject, "-out", "cert", "-keyout", "key"], { cwd, stdio: "pipe" });
    writeFileSync(join(cwd, "ca"), read(cwd, "cert"));
    // No request here has a password, so the directory is never asked.
    const { url, stop } = await listening(cwd, [
      ...["serve", "--tls-cert", "cert", "--tls-key", "key", "--tls-client-ca", "ca", "--ldap-ca", "ca"],
      ...["--ldap-url", "ldaps://127.0.0.1", "--ldap-user-dn", "uid={user},dc=test", "--ldap-group", "cn=lab,dc=test"],
    ]);
    const [ca, key] = [read(cwd, "ca"), read(cwd, "key")];
    const status = (path: string, client: object) =>
      new Promise((answered, failed) => {
        get(url + path, { ca, agent: false, ...client }, (reply) => answered(reply.resume().statusCode)).on(
          "error",
          failed,
        );
      });
    expect([await status("/healthz", { cert: ca, key }), await status("/jobs", { cert: ca, key })]).toEqual([200, 401]);
    await expect(status("/healthz", {})).rejects.toThrow();
    await stop();
  });
});
