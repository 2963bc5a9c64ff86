import { expect, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";
import { resourcesOf } from "../resources.ts";
import { RunProfile } from "./run-profile.ts";
import { optionsWithProfile } from "./step-profile.ts";

const building = { signal: new AbortController().signal, onNotice() {} };

test("a profile's defaults yield to a step's options, and its entries by name overrule them in their order", async () => {
  const profile = laboratory().write(
    "site.yaml",
    `defaults: { cpus: 2, retries: 1, slurm: { account: lab, partition: short } }
steps:
  "align*": { cpus: 8, memory: [4G, 8G], timeout: 1.5h }
  align.long: { cpus: 16, slurm: { partition: long } }`,
  );
  const opened = await RunProfile.open({ profile }, false);
  const optionsOf = async (name: string, own: object) =>
    optionsWithProfile(own, own, (await opened.prepare({ id: 1, name }, own, "/", building)).profile);
  expect(await optionsOf("plot", { cpus: 1 })).toEqual({
    cpus: 1,
    retries: 1,
    slurm: { account: "lab", partition: "short" },
  });
  expect((await optionsOf("alignXlong", {})).cpus).toBe(8);
  expect(opened.noticeOfUnusedNames()).toContain('"align.long"');
  const long = await optionsOf("align.long", { cpus: 4, slurm: { qos: "high" } });
  expect(long).toMatchObject({
    cpus: 16,
    timeoutMs: 5_400_000,
    slurm: { account: "lab", partition: "long", qos: "high" },
  });
  expect([1, 2, 3].map((attempt) => resourcesOf(long, attempt).memoryBytes / 2 ** 30)).toEqual([4, 8, 8]);
  expect(opened.noticeOfUnusedNames()).toBeUndefined();
});

test.for([
  ["executor: pbs", 'The option executor must be "local" or "slurm"'],
  ["step: {}", '"step" is not a setting'],
  ["maxJobs: 0", "maxJobs must be a whole number"],
  ["steps: [align]", "steps must hold names and values"],
  ["steps: { align: { mem: 4G } }", 'in steps.align: "mem" is not an option'],
  ["steps: { align: { memory: 4000 } }", "in steps.align: The option memory must be a size"],
  ["defaults: { timeout: 90 }", "timeout must be a time such as"],
  ["defaults: { slurm: { args: [--array=1-3] } }", "The option slurm must be"],
  ["steps: {\n  a: [", "at line 2"],
])("the profile %j is refused, with its path and the place", async ([text, message]) => {
  const profile = laboratory().write("site.yaml", text);
  const error = await RunProfile.open({ profile }, false).catch((thrown) => thrown);
  expect(error).toMatchObject({ name: "InputError", message: expect.stringContaining(message) });
  expect(error.message).toContain(profile);
});
