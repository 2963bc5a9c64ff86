import { hostname } from "node:os";
import { expect, test } from "vitest";
import { lab } from "../../tests/questions/lab.test-support.ts";
import { runWrite, stepWrite } from "../../tests/support/store-writes.ts";
import { writeEdges } from "../codec/lineage-chunk.ts";
import { PageWriter } from "../codec/pages.ts";
import { shred } from "../codec/shred.ts";
import { ValueChunkWriter } from "../codec/value-chunk-writer.ts";
import { Contents } from "../files/contents.ts";
import { FileGroup } from "../files/file-group.ts";
import { openStore } from "../stores/open-store.ts";
import { initRepository } from "../versions/repository.ts";
import { thisProcess } from "./liveness.ts";
import { StoreRecorder } from "./store-recorder.ts";

test("a run that is recorded by hand, with no plan and no engine, answers why a file is there", async () => {
  const here = lab({ "sorted.txt": "a\nb\n" });
  const { repository } = here;
  await initRepository(repository);
  const store = await openStore({ home: here.home, create: true });
  const contents = new Contents({ repository });
  const runId = "0123456789ab";
  const run = runWrite(runId, { repository, baseDir: here.dir, host: hostname(), process: thisProcess() }).record;
  const recorder = new StoreRecorder(run, { store, contents, secrets: [], onNotice() {} });

  const file = {
    path: "sorted.txt",
    mode: 0o644,
    ...(await contents.importFile(here.path("sorted.txt"), { move: false })),
  };
  await contents.persist([file]);
  const place = { step: 1, partition: 0, attempt: "a" };
  const command = ["sort", "-o", "sorted.txt", "in.txt"];
  const program = { command, path: "/usr/bin/sort", contentId: "0".repeat(40), env: {}, exitCode: 0, signal: null };
  recorder.step({ ...stepWrite(runId, 1).record, name: "sort", op: "runCommand", status: "succeeded" });
  await recorder.report([
    {
      kind: "task",
      record: {
        ...{
          ...place,
          runId,
          id: "0-a-0-0",
          attempt: 1,
          status: "succeeded",
          startedAt: run.startedAt,
          host: run.host,
        },
        program: { ...program, stdout: "", stderr: "", leftOut: [] },
      },
    },
    {
      ...{ ...place, kind: "files", ordinal: 0, group: "sort", versioned: true },
      entries: [{ ...file, fresh: true }],
      task: { id: "0-a-0-0", command },
    },
  ]);
  const values = new ValueChunkWriter({ compress: false });
  values.add(shred([await FileGroup.of({ "sorted.txt": "a\nb\n" })], []), 1);
  const lineage = new PageWriter();
  writeEdges(lineage.body, []);
  lineage.endPage(1);
  await recorder.report([
    { ...place, kind: "chunk", holds: "values", sequence: 0, first: 0, bytes: values.finish() },
    { ...place, kind: "chunk", holds: "lineage", sequence: 0, first: 0, bytes: lineage.finish() },
  ]);
  recorder.partition({ ...place, runId, complete: true, count: 1, reused: 0, chunks: [1] });
  await recorder.end({ status: "succeeded", errors: [] });
  await store.close();

  const { matches } = await (await here.ask()).why(here.path("sorted.txt"));
  expect(matches).toMatchObject([{ runId, step: "sort", command }]);
});
