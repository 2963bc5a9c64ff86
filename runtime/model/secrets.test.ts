import { expect, onTestFinished, test, vi } from "vitest";
import { credentialsIn, inheritedSecretsIn, secretsOfOptions, withoutCredentials } from "./secrets.ts";

test.for([
  ["https://me:p@ss-word@host/lab", "https://host/lab", ["me:p@ss-word"]],
  ["https://host/conda/t/tk-123456/lab::tool", "https://host/conda/lab::tool", ["tk-123456"]],
  ["https://host/a.whl?X-Amz-Signature=abc#sha256=0f", "https://host/a.whl#sha256=0f", ["X-Amz-Signature=abc"]],
  ["a @ git+https://ghp_123456@host/a.git@0f", "a @ git+https://host/a.git@0f", ["ghp_123456"]],
  ["docker://me:hunter2@host/tool@sha256:0f", "docker://host/tool@sha256:0f", ["me:hunter2"]],
  ["docker://ubuntu:24.04@sha256:0f", "docker://ubuntu:24.04@sha256:0f", []],
  ["file:///home/t/thomas/channel/a.conda", "file:///home/t/thomas/channel/a.conda", []],
  ["https://host/a.sif?download=1", "https://host/a.sif?download=1", []],
  ["https://host/a.sif?dl=1&rlkey=abcdef", "https://host/a.sif", ["dl=1&rlkey=abcdef"]],
  ["git+ssh://gitlab-user@host/a.git", "git+ssh://gitlab-user@host/a.git", []],
] as const)("%s is recorded as %s", ([address, recorded, credentials]) => {
  expect([withoutCredentials(address), credentialsIn(address)]).toEqual([recorded, credentials]);
});

test("a variable is a secret by its name or by a password in its address, and a setting or a path is none", () => {
  const env = {
    PGPASSWORD: "hunter22",
    HF_TOKEN: "hf_abcdef",
    DATABASE: "cassandra://lab:pw123@host:9042/runs",
    SORT_KEY: "position",
    MAX_TOKENS: "1000000",
    USE_TOKEN: "true",
    QC_PASS: "passed",
    FILE_PAT: "_R1_001.fastq",
    EOS_TOKEN: "<|endoftext|>",
    EE_CREDENTIALS: "keys/earth-engine.json",
    GITHUB_PAT: "ghp_0123456789abcdef",
    GOOGLE_APPLICATION_CREDENTIALS: "/home/me/key.json",
  };
  expect(secretsOfOptions({ env })).toEqual(["hunter22", "hf_abcdef", "lab:pw123", "ghp_0123456789abcdef"]);
});

test("the login in an inherited address is a secret if the code names its variable", () => {
  vi.stubEnv("LAB_DATABASE", "postgres://lab:pw123@host/samples");
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(inheritedSecretsIn(() => "psql $LAB_DATABASE")).toEqual(["lab:pw123"]);
  expect(inheritedSecretsIn(() => "psql")).toEqual([]);
});
