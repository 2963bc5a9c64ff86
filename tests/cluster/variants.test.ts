import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openProvenance } from "../../runtime/index.ts";
import { needPrograms, repositoryRoot } from "../support/needs.ts";
import { project, rastroJson } from "../support/product.ts";
import { slurmCluster } from "./slurm.test-support.ts";

const slurm = slurmCluster();

test("variant calling on Slurm gives the results, traces and reads of a local run, which then reuses it all", async (context) => {
  needPrograms(context, "bwa", "samtools", "bcftools", "python3");
  await slurm.need(context);
  const cwd = project();
  cpSync(join(repositoryRoot, "examples/variants"), cwd, { recursive: true });
  const run = async (home: string, ...flags: string[]) => {
    const { runId } = await rastroJson(["run", "workflow.ts", "--home", home, ...flags], { cwd, env: slurm.env });
    const record = await openProvenance({ home: join(cwd, home) });
    context.onTestFinished(() => record.close());
    const ask = (query: string) => record.sql(query.replace("RUN", `run_id = '${runId}'`));
    const [figure] = await record.elements(runId, "plot");
    const { elements, path, inputs, observed } = await record.trace(figure.id);
    const withoutRun = (value: unknown) => JSON.parse(JSON.stringify(value).replaceAll(runId, ""));
    return {
      tasks: await ask("select status, job_id from rastro_tasks where RUN and program is not null"),
      answers: {
        files: ["passed.csv", "quals.svg"].map((name) => readFileSync(join(cwd, "results", name), "utf8")),
        trace: withoutRun({
          sources: elements.map(({ id }) => id),
          path: path.map(({ step, count }) => [step, count]),
          inputs,
          observed,
        }),
        reads: await ask(`select distinct step, group_name, kind, path, content_id from rastro_reads
          where RUN and kind in ('read', 'executed') order by 1, 2, 3, 4`),
      },
    };
  };
  const local = await run(".local");
  const cluster = await run(".cluster", "--executor", "slurm");
  expect(cluster.answers).toEqual(local.answers);
  expect(cluster.answers.trace.observed).toBe(true);
  expect(cluster.answers.reads).toContainEqual(
    expect.objectContaining({ step: "align", path: expect.stringMatching(/\/bwa/) }),
  );
  expect(cluster.tasks).toEqual(local.tasks.map(() => ({ status: "succeeded", job_id: expect.any(String) })));

  const resumed = await run(".cluster", "--resume");
  expect(resumed.tasks.map(({ status }) => status)).toEqual(local.tasks.map(() => "reused"));
  expect(resumed.answers).toEqual(local.answers);
}, 300_000);
