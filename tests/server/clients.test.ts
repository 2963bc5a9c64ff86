import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { needPrograms, needPython } from "../support/needs.ts";
import { jobsFile, type Server, startServer } from "./server.test-support.ts";

const execute = promisify(execFile);
let server: Server;
beforeAll(async () => {
  server = await startServer();
});

test("spark-jobserver's word count walk-through works with curl", async (context) => {
  needPrograms(context, "curl");
  async function curl(path: string, ...args: string[]) {
    const { stdout } = await execute("curl", [
      "-s",
      "--noproxy",
      "*",
      "-w",
      "\n%{http_code}",
      ...args,
      server.url + path,
    ]);
    const [body, code] = stdout.split("\n");
    return [Number(code), JSON.parse(body)];
  }
  const job = "/jobs?appName=test&classPath=spark.jobserver.WordCountExample";
  const words = ["-d", "input.string = a b c a b see"];
  const counts = { a: 2, b: 2, c: 1, see: 1 };

  const jar = ["-X", "POST", "-H", "Content-Type: application/java-archive", "--data-binary", `@${jobsFile}`];
  expect(await curl("/binaries/test", ...jar)).toMatchObject([201, { status: "SUCCESS" }]);
  const [code, started] = await curl(job, ...words);
  expect([code, started]).toMatchObject([
    202,
    { status: "STARTED", duration: "Job not done yet", classPath: "spark.jobserver.WordCountExample" },
  ]);
  expect(started.context).toMatch(/^[0-9a-f]{8}-spark\.jobserver\.WordCountExample$/);
  await server.ending(started.jobId);
  const [, finished] = await curl(`/jobs/${started.jobId}`);
  expect(finished).toMatchObject({ status: "FINISHED", duration: expect.stringMatching(/^[\d.]+ secs$/) });
  expect(finished.result).toEqual(counts);

  expect((await curl("/contexts/test-context?num-cpu-cores=4&memory-per-node=512m", "-d", ""))[0]).toBe(200);
  expect(await curl("/contexts")).toEqual([200, ["test-context"]]);
  expect(await curl(`${job}&context=test-context&sync=true&timeout=100`, ...words)).toMatchObject([
    200,
    { result: counts },
  ]);
  expect(await curl(job, "-d", "bad.input=abc")).toMatchObject([
    400,
    { status: "VALIDATION FAILED", result: { message: expect.stringContaining("input: it is required") } },
  ]);
  expect((await curl("/contexts/test-context?_method=DELETE", "-X", "POST"))[0]).toBe(200);
  expect(await curl("/contexts")).toEqual([200, []]);
});

test("python-sjsclient drives the server", async (context) => {
  const python = join(needPython(context, "server"), "python");
  const { stdout } = await execute(python, [join(import.meta.dirname, "sjsclient_session.py"), server.url, jobsFile]);
  expect(JSON.parse(stdout)).toEqual({
    apps: expect.arrayContaining(["from-python"]),
    context: "python",
    accepted: "STARTED",
    ended: ["FINISHED", { a: 2, b: 1 }, { input: { string: "a b a" } }],
    listed: true,
    sync: 49,
    invalid: ["HttpException", 400, "VALIDATION FAILED"],
    cancelFinished: ["NotFoundException", 404, "ERROR"],
    cancel: { status: "KILLED" },
    badName: ["HttpException", 400, "ERROR"],
    gone: ["NotFoundException", "NotFoundException"],
  });
});

test("schemathesis finds no server error, and no answer that the OpenAPI document lacks", async (context) => {
  const schemathesis = join(needPython(context, "server"), "schemathesis");
  const server = await startServer(["--max-contexts", "2", "--context", "warm"]);
  await server.upload("kept");
  const { jobId } = (await server.call("POST", "/jobs?appName=kept&classPath=square&context=warm", "n = 2")).body;
  // A script without a context costs a process, and the protocol answers a job that outlasts its timeout with 500.
  const config = `
    [[operations]]
    include-operation-id = ["runScript", "submitJob"]
    parameters = { "query.context" = "warm", "query.timeout" = 100, "query.appName" = "kept", "query.classPath" = "square" }
    [[operations]]
    include-operation-id = ["getJobResult", "getJobConfig", "getJobSteps", "followJob"]
    parameters = { "path.jobId" = "${jobId}" }
    [[operations]]
    include-operation-id = "createContext"
    parameters = { "query.master" = "local" }
  `;
  writeFileSync(join(server.cwd, "schemathesis.toml"), config);
  const checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance";
  const args = ["run", `${server.url}/openapi.json`, "--checks", checks, "--seed", "1", "--max-examples", "10"];
  const limits = [
    "--phases",
    "examples,coverage,fuzzing",
    "--request-timeout",
    "100",
    "--suppress-health-check",
    "all",
  ];
  const { stdout, code } = await execute(schemathesis, [...args, ...limits], { cwd: server.cwd }).catch(
    (error) => error,
  );
  expect(code, stdout).toBeUndefined();
  const operations = Object.values<object>((await server.get("/openapi.json")).paths).flatMap(Object.keys);
  // It leaves out the route from which it read the document.
  expect(stdout).toContain(`Tested: ${operations.filter((key) => key !== "parameters").length - 1}`);
  expect(await server.get("/healthz")).toEqual({ status: "SUCCESS" });
});
