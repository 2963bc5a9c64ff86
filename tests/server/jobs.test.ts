import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { openStore } from "../../runtime/stores/open-store.ts";
import { project, rastroJson } from "../support/product.ts";
import { eventually, isRunning, markedProcess, type Server, startServer } from "./server.test-support.ts";

let server: Server;
beforeAll(async () => {
  const args = ["--context", "warm?num-cpu-cores=1", "--explorer-url", "https://lab.example.org/rastro/"];
  server = await startServer([...args, "--max-stream-mb", "4"], project({ "words.txt": "sol\nestrela\nmar\n" }));
  await server.upload();
});

describe("a job", () => {
  test("is a recorded run, with a step history and a link to the explorer", async () => {
    const { jobId, runId, explorer } = await server.run("wordcount", '{"input": {"string": "a b a"}}', "warm");
    expect(explorer).toBe(`https://lab.example.org/rastro/run/?id=${runId}`);
    const history = await server.get(`/jobs/${jobId}/steps`);
    expect(history).toMatchObject({ runId, explorer, status: "FINISHED" });
    expect(history.steps[0]).toMatchObject({ name: "words", elements: 3 });
    expect(await rastroJson(["show", runId], server)).toMatchObject({
      status: "succeeded",
      master: "local[1]",
      params: { input: { string: "a b a" } },
    });
  });

  test("that cannot start is refused with the cause, and is not listed", async () => {
    await server.upload("broken", 'import "./absent.ts"; export const x = 1;');
    const before = await server.get("/jobs");
    const refusals = [
      [
        "appName=test&classPath=square&context=warm",
        "n = two",
        400,
        /VALIDATION FAILED.*n: it cannot be read as a number/,
      ],
      ["appName=test&classPath=square&context=warm", "n = {", 400, /Cannot parse config: line 1/],
      ["appName=test&classPath=square&context=warm", 'include "words.txt"', 400, /include is not allowed/],
      ["appName=test&classPath=cube&context=warm", "", 404, /classPath cube not found.*WordCountExample/],
      ["appName=test&classPath=../../../../words.txt%23x&context=warm", "", 404, /no such file/],
      ["appName=broken&classPath=x&context=warm", "", 400, /JOB LOADING FAILED.*absent\.ts/],
      ["appName=other&classPath=square", "", 404, /appName other not found/],
      ["appName=test&classPath=square&context=cold", "", 404, /context cold not found/],
      ["appName=test", "", 400, /classPath parameter is missing/],
      ["appName=test&classPath=square&sync=perhaps", "", 400, /sync/],
      ["appName=test&classPath=square", "spark.context-settings.master = moon", 400, /CONTEXT INIT ERROR.*moon/],
    ] as const;
    for (const [query, config, code, text] of refusals) {
      const answer = await server.call("POST", `/jobs?${query}`, config);
      expect([answer.code, JSON.stringify(answer.body)]).toEqual([code, expect.stringMatching(text)]);
    }
    expect(await server.get("/jobs")).toEqual(before);
  });

  test("is found in a list of binaries, named in the query or in the config", async () => {
    await server.upload("helper", "export const x = 1;");
    const submit = async (query: string, config: string) =>
      (await server.call("POST", `/jobs?context=warm&sync=true&timeout=60${query}`, config)).body;
    const squared = { appName: "test", result: 9 };
    expect(await submit("&cp=helper,test&mainClass=square", "n = 3")).toMatchObject(squared);
    expect(await submit("", "n = 3, cp = [test, helper], mainClass = square")).toMatchObject(squared);
    expect((await submit("&cp=test,absent&mainClass=square", "n = 3")).result).toBe("appName absent not found");
    expect((await submit("&cp=file:///a.jar,test&mainClass=square", "n = 3")).result).toContain("cp takes no URI");
  });

  test("reports every failing element under keepGoing, be it the job's or the workflow's", async () => {
    await server.upload(
      "failing",
      `import { defineWorkflow } from "rastro";
      const run = (ctx) => ctx.parallelize([1, 2, 3], 1).map((n) => { throw new Error("bad " + n); }).count();
      export const stops = defineWorkflow({ name: "stops", run });
      export const goesOn = defineWorkflow({ name: "goesOn", keepGoing: true, run });`,
    );
    const failures = async (query: string) =>
      (await server.call("POST", `/jobs?appName=failing&context=warm&sync=true&timeout=60&classPath=${query}`, "")).body
        .errors.length;
    expect([await failures("stops"), await failures("stops&keepGoing=true"), await failures("goesOn")]).toEqual([
      1, 3, 3,
    ]);
  });

  test("that returns a stream gives its bytes: in the report as JSON, text or base64, and alone as they are", async () => {
    const line = "é,1\n";
    const cases = [
      ["json", { squares: [1, 4, 9] }, '{"squares":[1,4,9]}', "application/json"],
      ["text", line.repeat(500_000), line.repeat(500_000), "text/plain"],
      ["web", "/wAB", Buffer.of(255, 0, 1), "application/octet-stream"],
      ["secret", "key=[secret], s", "key=[secret], s", "text/plain"],
    ] as const;
    for (const [how, result, bytes, type] of cases) {
      const { body, headers } = await server.submit("streaming", `how = ${how}`, "context=warm&sync=true&timeout=100");
      expect([body.result, headers.get("transfer-encoding")]).toEqual([result, "chunked"]);
      expect(await server.get(`/jobs/${body.jobId}`)).toEqual(body);
      const alone = await fetch(`${server.url}/jobs/${body.jobId}/result`);
      expect(alone.headers.get("content-type")).toContain(type);
      expect(Buffer.from(await alone.arrayBuffer()).equals(Buffer.from(bytes))).toBe(true);
    }
    const script = await server.call("POST", "/scripts?context=warm", 'new Blob(["[1]"]).stream()');
    expect(script.body.return).toEqual([1]);
  });

  test("whose stream breaks, is too long or is cancelled has no result, and leaves no bytes in the store", async () => {
    const causes = { broken: "disk on fire", absent: "ENOENT", objects: "text or bytes", endless: "--max-stream-mb" };
    const jobs = [];
    for (const [how, cause] of Object.entries(causes)) {
      jobs.push(await server.run("streaming", `how = ${how}`, "warm"));
      expect(jobs.at(-1)).toMatchObject({ status: "ERROR", result: { message: expect.stringContaining(cause) } });
    }
    const store = await openStore({ home: join(server.cwd, ".rastro"), create: false });
    onTestFinished(() => store.close());
    const stored = async () => (await store.documents.list("server.streams")).map(({ key }) => key.split("/")[0]);
    const stalled = (await server.submit("streaming", "how = stalled", "context=warm")).body;
    await eventually(async () => expect(await stored()).toContain(stalled.runId));
    expect((await server.call("DELETE", `/jobs/${stalled.jobId}`)).body).toEqual({ status: "KILLED" });
    for (const { jobId, runId } of [...jobs, stalled]) {
      expect((await server.call("GET", `/jobs/${jobId}/result`)).code).toBe(409);
      expect(await stored()).not.toContain(runId);
    }
  });

  test("gives a Map whose keys are not text as an object, unless two keys read alike", async () => {
    const script = '[new Map([[1, new Map([[[2, "b"], 3]])]]), new Map([[1, "a"], ["1", "b"]])]';
    const returned = async (query: string) => (await server.call("POST", `/scripts?${query}`, script)).body.return;
    const clashing = [
      [1, "a"],
      ["1", "b"],
    ];
    expect(await returned("context=warm")).toEqual([{ 1: { '[2,"b"]': 3 } }, clashing]);
  });

  test("gets its secrets, and neither its config nor its result shows them", async () => {
    const config = "user = ana, password = correct-horse, pin = 731904, key = named-later";
    const { jobId, result } = await server.run("login", config, "warm");
    expect(result).toEqual([13, "[secret]", "[secret]"]);
    const [password, pin, key] = Array(3).fill("[secret]");
    expect(await server.get(`/jobs/${jobId}/config`)).toEqual({ user: "ana", password, pin, key });
    const database = readdirSync(join(server.cwd, ".rastro")).filter((name) => /\.(db|sqlite)/.test(name));
    const stored = database.map((name) => readFileSync(join(server.cwd, ".rastro", name), "latin1")).join();
    expect([stored.includes(jobId), stored.includes("correct-horse")]).toEqual([true, false]);
  });

  test("has a fresh temporary directory, which goes with it", async () => {
    const [first, second] = [await server.run("place", "", "warm"), await server.run("place", "", "warm")];
    expect(second.result).toMatchObject({ found: [], pid: first.result.pid });
    expect(second.result.tempDir).not.toBe(first.result.tempDir);
    expect(existsSync(first.result.tempDir)).toBe(false);
  });

  test("goes on after its synchronous request has timed out, and reports its progress as events", async () => {
    const gate = join(server.cwd, "gate");
    const { code, body } = await server.submit("gated", JSON.stringify({ gate }), "context=warm&sync=true&timeout=1");
    expect([code, body.result.errorClass]).toEqual([500, "SyncTimeout"]);
    expect((await server.get("/jobs?status=running")).map(({ jobId }) => jobId)).toEqual([body.jobId]);
    expect((await server.call("DELETE", "/binaries/test")).code).toBe(403);

    const response = await fetch(`${server.url}/jobs/${body.jobId}/events`);
    expect(response.headers.get("content-type")).toBe("text/event-stream");
    let text = "";
    for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
      text += chunk;
      // So the stream ends only if progress arrives while the job runs.
      if (/"name":"before"[^}]*"elements":3/.test(text)) writeFileSync(gate, "");
    }
    const events = [...text.matchAll(/^event: (\w+)\ndata: (.*)\n\n/gm)].map(([, name, data]) => [
      name,
      JSON.parse(data),
    ]);
    expect(events[0]).toMatchObject(["status", { status: "RUNNING" }]);
    expect(events.at(-2)).toMatchObject(["progress", { steps: [{ name: "before" }, { name: "after", elements: 2 }] }]);
    expect(events.at(-1)).toMatchObject(["end", { status: "FINISHED", result: 2 }]);
    expect((await server.get("/jobs?limit=1")).map(({ jobId }) => jobId)).toEqual([body.jobId]);
  });

  test("uses the named dataset and object of an earlier one, and its lineage goes on into that job", async () => {
    const maker = await server.run("makeDictionary", "path = words.txt", "warm");
    const user = await server.run("useDictionary", "", "warm");
    expect(user.result).toEqual(["estrela"]);
    const [long] = await rastroJson(["elements", user.runId, "long"], server);
    const { elements } = await rastroJson(["trace", long.id], server);
    expect(elements).toMatchObject([
      { id: expect.stringContaining(maker.runId), value: "estrela", source: { line: 2 } },
    ]);
    expect(await server.run("useDictionary")).toMatchObject({ status: "FINISHED", result: null });
  });
});

describe("a harmful job", () => {
  const harm = (how: string, mark?: string) => JSON.stringify({ how, mark });
  let bystander: number;
  beforeAll(async () => {
    await server.call("POST", "/contexts/risky?num-cpu-cores=1&memory-per-node=128m");
    bystander = (await server.get("/contexts/warm")).pid;
  });
  async function expectNoHarm() {
    expect((await server.run("square", "n = 3", "risky")).result).toBe(9);
    expect((await server.run("place", "", "warm")).result.pid).toBe(bystander);
  }

  test.for([
    ["throw", "RangeError", /too far/],
    ["throwInStep", "TypeError", /bad record/],
    ["throwLater", "SyntaxError", /no job caught/],
    ["exit", "ContextLost", /status 3/],
    ["kill", "ContextLost", /SIGKILL/],
    ["hoard", "ContextLost", /out of memory/],
  ] as const)("ends in an error, and the next job works: %s", async ([how, errorClass, message]) => {
    const job = await server.run("harmful", harm(how), "risky");
    expect(job).toMatchObject({ status: "ERROR", result: { errorClass, message: expect.stringMatching(message) } });
    expect(await server.get(`/jobs/${job.jobId}`)).toEqual(job);
    await expectNoHarm();
  });

  test.for(["spin", "spinInStep"])("can be cancelled: %s", async (how) => {
    const mark = join(server.cwd, how);
    const { jobId } = (await server.submit("harmful", harm(how, mark), "context=risky")).body;
    const pid = await markedProcess(mark);
    expect((await server.run("square", "n = 4", "warm")).result).toBe(16);
    const next = server.run("square", "n = 5", "risky");
    expect(await server.call("DELETE", `/jobs/${jobId}`)).toMatchObject({ code: 200, body: { status: "KILLED" } });
    expect((await server.get(`/jobs/${jobId}`)).status).toBe("KILLED");
    expect((await next).result).toBe(25);
    if (how === "spin") expect(isRunning(pid)).toBe(false);
    await expectNoHarm();
  });
});

describe("a context", () => {
  test("that is ad hoc has its own process and settings, and ends with its job", async () => {
    const { result } = await server.run("place", "spark.context-settings { memory-per-node = 200m }");
    expect(result.heapMb).toBeGreaterThanOrEqual(200);
    expect(result.heapMb).toBeLessThan(400);
    await eventually(() => expect(isRunning(result.pid)).toBe(false));
  });

  test("can stop at the first error, and takes its other jobs along", async () => {
    await server.call("POST", "/contexts/strict?stop-context-on-job-error=true");
    const waiting = (await server.submit("gated", "gate = never", "context=strict")).body;
    await server.run("harmful", "how = throw", "strict");
    expect(await server.get("/contexts")).not.toContain("strict");
    expect((await server.ending(waiting.jobId)).status).toBe("KILLED");
  });

  test("with a wrong name or setting is refused", async () => {
    for (const path of ["warm", "9lives", "a%2Fb", "a?num-cpu-cores=0", "a?memory-per-node=lots", "a?master=moon"]) {
      expect([path, (await server.call("POST", `/contexts/${path}`)).code]).toEqual([path, 400]);
    }
    expect(await server.get("/contexts")).not.toContain("a");
  });
});

describe("a posted script", () => {
  const post = async (text: string, query = "context=warm") =>
    (await server.call("POST", `/scripts?${query}`, text)).body;

  test("answers with its output and its last value, and is recorded", async () => {
    const text =
      'const k: number = 2;\nconsole.log("olá", k);\nawait ctx.parallelize([1, 2]).map((n) => n * k).collect()';
    const answer = await post(text, "");
    expect(answer).toMatchObject({ output: "olá 2\n", return: [2, 4] });
    expect(await rastroJson(["show", answer.runId], server)).toMatchObject({ script: { text }, result: [2, 4] });
  });

  test("gets only its own output", async () => {
    const meet = (own: string, other: string) =>
      `ctx.namedObjects.update("${own}", true);
       while (!ctx.namedObjects.get("${other}")) await new Promise((go) => setTimeout(go, 5));
       console.log("${own}");`;
    const answers = await Promise.all([post(meet("a", "b")), post(meet("b", "a"))]);
    expect(answers.map(({ output }) => output)).toEqual(["a\n", "b\n"]);
  });

  test("answers with an exception and its line", async () => {
    expect(await post("const a = 1;\n\nconst = 2;")).toEqual({
      exception: expect.stringMatching(/^SyntaxError/),
      line: 3,
    });
    const thrown = await post('1;\nthrow new Error("no luck");');
    expect(thrown).toMatchObject({ exception: expect.stringContaining("Error: no luck"), line: 2 });
    expect(thrown).not.toHaveProperty("return");
    expect((await post("await new Promise(() => {})", "context=warm&timeout=1")).exception).toContain("timed out");
  });
});

test("the status page lists jobs, contexts and binaries, and their names stay text", async () => {
  const name = encodeURIComponent('<img src="x">');
  await server.upload(name, 'export default { name: "w", run() { throw new Error("<b>bold</b>"); } };');
  const { jobId } = (await server.call("POST", `/jobs?appName=${name}&classPath=w&context=warm&sync=true`, "")).body;
  const { body, headers } = await server.call("GET", "/");
  expect(headers.get("content-security-policy")).toContain("default-src 'none'");
  expect(body).toMatch(new RegExp(`Failed.*href="jobs/${jobId}".*Error: &#60;b&#62;bold`));
  expect(body).toMatch(/Contexts.*>warm<.*local\[1\].*Binaries.*&#60;img src=&#34;x&#34;&#62;/s);
  expect(body).not.toMatch(/<img|<b>/);
});

test("an uploaded file can be read by a job, and deleted", async () => {
  const { filename } = (await server.call("POST", `/data/${encodeURIComponent("site 4 (réplica).txt")}`, "x\ny")).body
    .result;
  expect(await server.get("/data")).toEqual([filename]);
  expect(readFileSync(filename, "utf8")).toBe("x\ny");
  expect((await server.run("lines", JSON.stringify({ path: filename }), "warm")).result).toEqual(["x", "y"]);
  expect(await server.call("DELETE", `/data/${encodeURIComponent(filename)}`)).toMatchObject({ code: 200, body: "OK" });
  expect([await server.get("/data"), existsSync(filename)]).toEqual([[], false]);
});

test("the resets delete the files, end the jobs, and bring back only the server's own contexts", async () => {
  const { filename } = (await server.call("POST", "/data/a", "x")).body.result;
  expect((await server.call("PUT", "/data?reset=reboot")).body).toEqual({ status: "SUCCESS", result: "Data reset" });
  expect([await server.get("/data"), existsSync(filename)]).toEqual([[], false]);

  await server.call("POST", "/contexts/extra");
  const { pid } = await server.get("/contexts/warm");
  const { jobId } = (await server.submit("gated", "gate = never", "context=extra")).body;
  expect((await server.call("POST", "/contexts?reset=reboot&_method=PUT")).code).toBe(200);
  expect([await server.get("/contexts"), isRunning(pid)]).toEqual([["warm"], false]);
  expect((await server.get(`/jobs/${jobId}`)).status).toBe("KILLED");
});
