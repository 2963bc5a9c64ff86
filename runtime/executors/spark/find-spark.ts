import { connect } from "node:net";
import { delimiter, join } from "node:path";
import { InputError } from "../../model/errors.ts";
import { statIfAny } from "../../programs/file-facts.ts";

const CONNECT_MS = 10_000;

/** The path of `spark-submit`, once all that it needs on this machine has been found. */
export function findSparkSubmit(env: NodeJS.ProcessEnv): string {
  const onPath = (name: string): string | undefined =>
    (env.PATH ?? "")
      .split(delimiter)
      .map((folder) => join(folder, name))
      .find(isFile);
  const submit = env.SPARK_HOME ? join(env.SPARK_HOME, "bin/spark-submit") : onPath("spark-submit");
  if (submit === undefined || !isFile(submit)) {
    const cause = env.SPARK_HOME ? `there is no ${submit}` : "spark-submit is not on PATH, and SPARK_HOME is not set";
    throw new InputError(`Spark was not found: ${cause}. Run "pip install pyspark", or set SPARK_HOME to a Spark.`);
  }
  const java = env.JAVA_HOME ? join(env.JAVA_HOME, "bin/java") : onPath("java");
  if (java === undefined || !isFile(java)) {
    const cause = env.JAVA_HOME ? `there is no ${java}` : "java is not on PATH, and JAVA_HOME is not set";
    throw new InputError(`Spark needs Java, which was not found: ${cause}. Install Java 17, or set JAVA_HOME.`);
  }
  return submit;
}

/** Spark takes a minute to give up on a standalone master that is not there. */
export async function checkMasterListens(master: string): Promise<void> {
  if (!master.startsWith("spark://")) return;
  const addresses = master
    .slice("spark://".length)
    .split(",")
    .map((address) => {
      const [, host, port] = /^\[?([\w.:-]+?)\]?:(\d{1,5})$/.exec(address) ?? [];
      if (host && Number(port) < 65536) return { host, port: Number(port) };
      throw new InputError(`"${master}" is not a master. A standalone master reads spark://host:port.`);
    });
  await Promise.any(addresses.map(reach)).catch(({ errors: [first] }: AggregateError) => {
    const cause = first.code ?? first.message;
    throw new InputError(`No Spark master answers at ${master} (${cause}). Start it, or correct the address.`);
  });
}

function reach(address: { host: string; port: number }): Promise<void> {
  return new Promise((resolve, reject) => {
    const socket = connect({ ...address, timeout: CONNECT_MS }, () => {
      socket.destroy();
      resolve();
    });
    socket.on("timeout", () => socket.destroy(new Error("no answer"))).on("error", reject);
  });
}

function isFile(path: string): boolean {
  return statIfAny(path)?.isFile() ?? false;
}
