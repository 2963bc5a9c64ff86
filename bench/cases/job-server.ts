import { readFileSync } from "node:fs";
import type { Bench } from "../measure/bench.ts";
import { command, rastroRun, resultOf } from "../measure/contenders.ts";
import { startServer, timed } from "../measure/server.ts";
import { workflowFile } from "../places.ts";
import type { Count } from "./wordcount.ts";

export async function jobServer(bench: Bench): Promise<void> {
  const workflow = workflowFile("small-job");
  const { request } = await startServer(bench, "serve", bench.folder());
  const headers = { "content-type": "application/typescript" };
  await request("/binaries/small", { method: "POST", headers, body: readFileSync(workflow, "utf8") });
  await request("/contexts/warm", { method: "POST" });
  const submit = () =>
    request<{ result: Count[] }>("/jobs?appName=small&classPath=smallJob&context=warm&sync=true&timeout=120", {
      method: "POST",
    });
  for (let warming = 0; warming < 3; warming++) await submit();

  const [warm, fresh] = await bench.compare(
    {
      name: "A synchronous job in a warm context",
      pace: "brief",
      async run() {
        const { seconds, result: job } = await timed(submit);
        return { seconds, answer: new Map(job.result) };
      },
    },
    command("rastro run", rastroRun(workflow, {}), (stdout) => new Map(resultOf<Count[]>(stdout)), "brief"),
  );
  bench.ratio("A warm job's time against rastro run", warm, fresh, 0.1);
}
