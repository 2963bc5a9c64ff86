import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { textInput } from "../inputs/text.ts";
import { type Bench, checkEqual } from "../measure/bench.ts";
import { command, cores, needPrograms, python, rastroRun } from "../measure/contenders.ts";
import { environment, runProcess } from "../measure/run-process.ts";
import { peerFile, root, workflowFile } from "../places.ts";
import { someTraces } from "./cassandra.ts";
import { commonest, countWords, LINES } from "./wordcount.ts";

/** It starts a master and two workers of its own. The time to start them is not counted. */
export async function cluster(bench: Bench): Promise<void> {
  needPrograms("java");
  const folder = bench.folder();
  const sparkHome = (await runProcess(python("python", ...python("find_spark_home.py")), folder)).stdout.trim();
  const withSpark = [
    "env",
    `SPARK_HOME=${sparkHome}`,
    `XDG_DATA_HOME=${folder}`,
    `SPARK_CONF_DIR=${folder}/rastro/spark-conf`,
  ];
  const script = (action: string) => [
    ...withSpark,
    join(root, "scripts/spark"),
    action,
    "--data",
    join(folder, "spark"),
  ];
  // The daemons have sessions of their own, so a Ctrl-C does not reach them. This must run before the scratch goes.
  const stop = () => execFileSync("env", script("stop").slice(1), { env: environment });
  process.prependOnceListener("exit", stop);
  bench.atEnd(() => {
    process.off("exit", stop);
    stop();
  });
  const start = [...script("start"), "--port", "0", "--cores", String(Math.max(1, cores >> 1))];
  const master = (await runProcess(start, folder)).stdout.trim();

  const input = textInput(bench.scaled(LINES));
  // The peer runs without Spark's web pages too.
  const flags = ["--master", master, "--conf", "spark.ui.enabled=false"];
  const [ours, theirs] = await bench.compare(
    command("Rastro", [...withSpark, ...rastroRun(workflowFile("wordcount"), { input }, ...flags)], commonest),
    command("PySpark", [...withSpark, ...python("python", peerFile("wordcount.py"), master, input)], commonest),
  );
  const local = bench.folder();
  await countWords("local", input).run(local);
  checkEqual("the traces from Spark and from threads", await someTraces(ours.folder), await someTraces(local));
  bench.ratio("Word count's time against PySpark, on the cluster", ours, theirs, 0.8);
}
