import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../../versions/stock-git.test-support.ts";
import { sparkFailure } from "./spark-errors.ts";

const ABORTED = "Job aborted due to stage failure";
const NO_JAVA = "The worker on node7 has no Java (tried /opt/no/bin/java)";

function failureOf(message: string): string {
  const log = join(scratchFolder(), "spark.log");
  writeFileSync(
    log,
    "Executor added: app-1/0 on worker-1 (node7:7078) with 1 core(s)\n" +
      'Executor app-1/0 removed: java.io.IOException: Cannot run program "/opt/no/bin/java"\n',
  );
  return sparkFailure(message, log).message;
}

test.for([
  "Job aborted: Master removed our application: FAILED",
  `${ABORTED}: Task serialization failed: java.lang.IllegalStateException: Cannot call methods on a stopped SparkContext.`,
  `${ABORTED}: Task creation failed: java.lang.NullPointerException`,
])("the log gives the cause when the application ends under a job: %s", (message) => {
  expect(failureOf(message)).toContain(NO_JAVA);
});

test("a task that failed keeps its own cause, whatever became of another worker", () => {
  const message = failureOf(`${ABORTED}: Task 0 in stage 1.0 failed 4 times\nRuntimeError: the runner died`);
  expect(message).toContain("RuntimeError: the runner died");
  expect(message).not.toContain(NO_JAVA);
});
