import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { commandLine, withoutWatcher } from "../../model/command-line.ts";
import { compileShell } from "./shell-template.ts";

/** Starts the script as a user does who pastes the recorded command. `fail N` is a program that exits with N. */
async function start(script: string) {
  const cwd = mkdtempSync(join(tmpdir(), "shell-"));
  const { command } = (await compileShell(script)).fill({ name: "a b" }, "the group");
  const setUp = "printf '#!/bin/sh\\nexit $1\\n' > fail; chmod +x fail; PATH=$PWD:$PATH; seq 3 > f";
  const child = spawn("sh", ["-c", `${setUp}; exec ${commandLine(command)}`], { cwd, detached: true });
  child.stdin.end("in\n");
  const signal = (name: NodeJS.Signals) => process.kill(-Number(child.pid), name);
  onTestFinished(() => {
    try {
      signal("SIGKILL");
    } catch {
      // Nothing was left.
    }
    rmSync(cwd, { recursive: true, force: true });
  });
  return { child, signal };
}

async function run(script: string) {
  const { child } = await start(script);
  const [stdout, stderr, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "exit")]);
  return { stdout, stderr, status };
}

test.each([
  ["paste <(echo a) <(gzip -dc {{name}}.gz)", "<(gzip -dc {{name}}.gz) exited with status 1"],
  ["cat <(fail 3 | sort)", "<(fail 3 | sort) exited with status 3"],
  ["cat <(fail 3; echo a)", "status 3"],
  ["cat <(fail 3 2>/dev/null)", "status 3"],
  ["cat <(grep x absent)", "status 2"],
  ["cat <(fail 3 && echo a; echo b)", "status 3"],
  ["cat <(for i in 3 0; do fail $i | cat; done) && echo a; echo b", "status 3"],
  ["cat <([ -f f ] && fail 3; echo a)", "status 3"],
  ["IFS=:; cat <(true | fail 3; echo a)", "status 3"],
  ["cat <(exit 3)", "status 3"],
  ["cat <(exec fail 3)", "status 3"],
  ["cat <(sh -c 'kill -9 $$')", "status 137"],
  ["head -n1 <(fail 3 | yes)", "status 3"],
  ["cat <(cat <(fail 3))", "<(fail 3) exited with status 3"],
  ["f() { cat <(fail 3); }; for i in 1; do (f) | cat; done", "status 3"],
  ["f() { trap 'echo bye' EXIT; fail 3; echo a; }; cat <(f)", "<(f) exited with status 3"],
  ["f() { cat <(fail 3); }; export -f f; echo 1 | xargs bash -c f", "status 3"],
  ["while read -r x; do :; done < <(fail 3) 2>/dev/null", "status 3"],
  ["diff <(fail 3) f || true", "status 3"],
  ["if cat <(fail 3; echo a); then :; fi", "status 3"],
  ["echo a > >(cat; sleep 0.2; fail 3)", "status 3"],
  ["trap 'echo bye' EXIT; : <(sleep 0.2; fail 3); exit 0", "status 3"],
  ["exec cat <(fail 3)", "status 3"],
  ["echo $(cat absent)", "$(cat absent) exited with status 1"],
  ["echo `fail 3`", "status 3"],
  ['export x="$(fail 3)"', "status 3"],
  ["f() { local x=$(fail 3); }; f", "status 3"],
  ["x=$(fail 3; echo a)", "status 3"],
  ["f() { fail 3; echo a; }; x=$(f)", "status 3"],
  ["x=$(fail 3)$(echo a)", "status 3"],
  ["for x in $(fail 3); do :; done", "status 3"],
  ["cat <<END\n$(fail 3)\nEND", "status 3"],
  ["echo $(( $(fail 3) + 1 ))", "status 3"],
  ["echo $(cat absent | grep -c x)", "status 1"],
  ["echo $(grep -c x absent)", "status 2"],
  ["fail 3 & echo a & wait", "fail 3 & exited with status 3"],
  ["set +e; fail 1; set -e; cat <(fail 3)", "status 3"],
])("%j fails, and names the part and its status", async (script, message) => {
  expect(await run(script)).toMatchObject({ status: 125, stderr: expect.stringContaining(message) });
});

test.each([
  "fail 3 && echo on\necho on",
  "tool=fail; $tool 3 && echo on; echo on",
  "[ -f f ] && cat f >/dev/null && fail 3 && echo on; echo on",
  "f() { fail 3 && echo on; echo on; }; f; echo on",
  "for i in 1 2; do fail 3 <<END && echo on\ntext\nEND\ndone; echo on",
  "cat <(true); fail 3; echo on",
  "x=$(fail 3); echo on",
])("%j stops with the status of the command that failed", async (script) => {
  expect(await run(script)).toMatchObject({ status: 3, stdout: "" });
});

test("a script does not go on after the command that read from a failed substitution", async () => {
  expect(await run("trap 'echo bye' EXIT; cat <(fail 3); echo on")).toMatchObject({ status: 125, stdout: "bye\n" });
});

test.each([
  ["head -n1 <(yes)", "y\n"],
  ["head -n1 <(yes | cat | tr y n)", "n\n"],
  ["head -n1 <(while :; do echo y; done)", "y\n"],
  ["head -n1 <(while :; do cat f; done)", "1\n"],
  ["cat <(yes | head -n1; echo b)", "y\nb\n"],
  ["cat <(yes | head -n1 && echo b)", "y\nb\n"],
  ["first() { yes | head -n1; }; cat <(first; echo b)", "y\nb\n"],
  [": <(yes); exec 3< <(yes); echo a", "a\n"],
  ["exec > >(tee log) 2>&1; echo a", "a\n"],
  ["echo a > >(sleep 0.2; cat)", "a\n"],
  ["cat <(cat <<END\n{{name}}\nEND\n) <( (echo b) # a comment\n) <() -", "a b\nb\nin\n"],
  ["cat <(grep x f || true); echo a", "a\n"],
  ["cat <(grep '^#' f) <(grep -v '^#' f | sort -r); grep x f & wait", "3\n2\n1\n"],
  ["false || echo $(echo $?)", "1\n"],
  ["ls *.bam >/dev/null 2>&1 && echo no; gzip -t f 2>/dev/null && echo no; echo a", "a\n"],
  ["echo $(ls *.bam 2>/dev/null | wc -l) $(sh -c 'echo v1 >&2; exit 1' 2>&1 | grep v)", "0 v1\n"],
  ["echo $(i=0; ((i++)); echo $i) $(n=$(grep -c z f); echo $n) $(echo f | xargs grep -l x | wc -l)", "1 0 0\n"],
  ["sleep 600 >/dev/null 2>&1 & cat <(echo a)", "a\n"],
  ["echo $(grep -c x f) $(grep x f | wc -c) $(yes | head -n1) $(<f)", "0 0 y 1 2 3\n"],
  ["echo $(grep -q x f && echo yes || echo no) $(grep -q x f && echo yes)", "no\n"],
  ["cat <(for x in f absent; do [ -f $x ] && echo $x; done)", "f\n"],
  ["cat <(cat <<END && echo b\na\nEND\necho c\n[ -f f ] && cat <<END\nd\nEND\necho e)", "a\nb\nc\nd\ne\n"],
  ["echo $(cat <<END\na\nEND\necho b) $(cat <(cat <<END\nc\nEND\n))", "a b c\n"],
  ["cat <<END &\na\nEND\nwait", "a\n"],
  ["count() { grep -c x f; }; echo $(count)", "0\n"],
  ['if [ -z "$(ls absent 2>/dev/null)" ]; then echo none; fi', "none\n"],
  ["x=$(fail 1; fail 3) || echo $?", "3\n"],
  ["set +e; x=$(fail 1; fail 3); echo $?", "3\n"],
  ["f() { echo $(echo $1); }; set -- a; f $(echo $1)", "a\n"],
  ["[ -f absent ] && echo no; grep -q x f && echo no; (( 0 )) && echo no; fast=false; $fast && echo no; echo a", "a\n"],
  ["is_big() { [ -s absent ]; }; is_big && echo no; ! cat f >/dev/null && echo no; echo a", "a\n"],
  ["for i in 1 0; do fail $i && break; done; fail 1 && ok=1; echo $i", "0\n"],
  ["fail 3 && echo no; echo $?", "3\n"],
  ["f() { fail 3 && echo no; }; f || echo a", "a\n"],
  ["fail 3 & wait $! || echo a; wait", "a\n"],
  ["for i in 1 2; do echo $i > $i.txt & done; wait; cat 1.txt 2.txt", "1\n2\n"],
])("%j succeeds", async (script, stdout) => {
  expect(await run(script)).toEqual({ stdout, stderr: "", status: 0 });
});

test("the watcher lasts until a script that is being stopped has tidied up", async () => {
  const { child, signal } = await start("trap 'sleep 0.2; echo tidy' TERM; cat <(echo up); sleep 600");
  await once(child.stdout, "data");
  const printed = once(child.stdout, "data").then(() => "tidy");
  signal("SIGTERM");
  expect(await Promise.race([printed, once(child, "exit")])).toBe("tidy");
});

test("a script in which bash notices every failure runs as it is written", async () => {
  const script = "n=$(wc -l < f)\nsort f | uniq > g && echo $((n + 1))";
  expect((await compileShell(script)).fill({}, "the group").command).toEqual([
    "bash",
    "-euo",
    "pipefail",
    "-c",
    script,
  ]);
});

test("people are shown the script as it is written", async () => {
  const script = "paste <(sort f; cat <<END\na\nEND\n) >(cat) $(grep -c x f)";
  const { command } = (await compileShell(script)).fill({}, "the group");
  expect(withoutWatcher(command)).toEqual(["bash", "-euo", "pipefail", "-c", script]);
});

test("a job that is left running does not keep a script with a log from ending", async () => {
  const { child } = await start("exec > >(tee log); sleep 600 & cat <(echo a)");
  expect(await once(child, "exit")).toEqual([0, null]);
});
