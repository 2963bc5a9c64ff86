import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { laboratory } from "../../context/context.test-support.ts";
import { entryArguments, entryPath } from "../../installation/locations.ts";
import { cgroupLimits } from "./machine.ts";

test.each([
  ["none", {}, [Infinity, Infinity]],
  [
    "version 2, the tightest on the way up",
    {
      "proc/self/cgroup": "0::/job/step\n",
      "sys/fs/cgroup/job/step/cpu.max": "max 100000\n",
      "sys/fs/cgroup/job/step/memory.max": "4096\n",
      "sys/fs/cgroup/job/cpu.max": "250000 100000\n",
      "sys/fs/cgroup/job/memory.max": "max\n",
    },
    [3, 4096],
  ],
  [
    "version 1, in a container that sees its own as the root",
    {
      "proc/self/cgroup": "5:cpuset:/docker/a\n4:cpu,cpuacct:/docker/a\n3:memory:/docker/a\n",
      "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "50000\n",
      "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
      "sys/fs/cgroup/memory/memory.limit_in_bytes": "8192\n",
    },
    [1, 8192],
  ],
  [
    "version 1, with no quota",
    {
      "proc/self/cgroup": "4:cpu:/\n",
      "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n",
      "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
    },
    [Infinity, Infinity],
  ],
])("the limits of cgroups are read: %s", (_, files, [cpus, memoryBytes]) => {
  expect(cgroupLimits(laboratory(files).dir)).toEqual({ cpus, memoryBytes });
});

test.runIf(process.platform === "linux")("a process that is bound to one core plans for one", () => {
  const code = `import { machineResources } from ${JSON.stringify(entryPath("programs/queue/machine"))};
    process.stdout.write(String(machineResources().cpus));`;
  const node = [process.execPath, ...entryArguments("index").slice(0, -1), "--input-type=module", "-e", code];
  const [core] = /\d+(?=[\d,-]*$)/.exec(
    execFileSync("taskset", ["-cp", `${process.pid}`], { encoding: "utf8" }).trim(),
  );
  expect(execFileSync("taskset", ["-c", core, ...node], { encoding: "utf8" })).toBe("1");
});
