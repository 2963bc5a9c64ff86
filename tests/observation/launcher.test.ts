import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { LocalLauncher, whyNotTracedHere } from "../../runtime/programs/launchers/local/launcher.ts";
import { nativeWords, parseReport } from "../../runtime/programs/launchers/local/native-protocol.ts";
import { parseAccesses, was } from "../../runtime/programs/observation/accesses.ts";
import { needPrograms } from "../support/needs.ts";
import { folderWith, launcher, python, reach, sh } from "./support.ts";

const NOBODY = 65534;
const isRoot = process.getuid?.() === 0;

function launchOf([file, ...args]: string[], more = {}) {
  const cwd = more.cwd ?? folderWith();
  const env = { PATH: "/usr/bin:/bin" };
  const rest = { stderrToStdout: true, graceMs: 1000, resources: { cpus: 1, memoryBytes: 0 }, observe: true };
  return { file, argv0: file, args, cwd, own: cwd, env, ...rest, ...more };
}

async function served(command: string[], more = {}) {
  const pieces = [];
  const sink = async (_, bytes) => void pieces.push(bytes);
  const ending = await new LocalLauncher({ cpus: 1, memoryBytes: 0 }).submit(launchOf(command, more), sink).wait();
  return { ...ending, printed: pieces.join("") };
}

/** As a batch script runs it. Its status also shows a leak. */
function byCommand(command: string[], more = {}, { uid = undefined, before = [] } = {}) {
  const launch = launchOf(command, more);
  const report = join(folderWith(), "report");
  const [file, ...args] = [...before, launcher, "once", report, ...nativeWords(launch)];
  const { status, stdout, stderr } = spawnSync(file, args, { env: { ...launch.env, ...more.extra }, uid, gid: uid });
  expect([status, String(stderr)]).toEqual([0, ""]);
  return { ...parseReport(fs.readFileSync(report), launch), printed: String(stdout) };
}

const readIn = (folder: string, { accesses }) =>
  parseAccesses(accesses.text)
    .filter((each) => each.path.startsWith(`${folder}/`) && each.type === "file" && was(each, "read", "executed"))
    .map(({ path }) => path.slice(folder.length + 1));

describe("it sees", () => {
  test("a static program's threads, children, changes of folder and descriptors, also as a plain user", async () => {
    const ways = ["read", "thread", "openat", "chdir", "fchdir", "proc", "fork"];
    const data = folderWith(Object.fromEntries([...ways, "unread"].map((way) => [way, way])));
    const command = [reach(), ...ways.flatMap((way) => [way, `${data}/${way}`])];
    for (const ending of [await served(command), byCommand(command, {}, { uid: isRoot ? NOBODY : undefined })]) {
      expect(ending.printed).toBe(ways.map((way) => `[${way}]\n`).join(""));
      expect(readIn(data, ending)).toEqual(ways);
    }
  });

  test("the interpreter of a first line, the loader, and a file behind a link of the task's own", async () => {
    const data = folderWith({ ref: "r", inner: "#!/bin/sh\nln -s $(dirname $1)/ref r; cat r" });
    fs.writeFileSync(join(data, "outer"), `#!${data}/inner\n`, { mode: 0o755 });
    const ending = await served([`${data}/outer`]);
    expect([ending.printed, readIn(data, ending)]).toEqual(["r", ["outer", "inner", "ref"]]);
    expect(ending.accesses.text).toMatch(/\/ld-[^/]*\.so/);
  });

  test("through the mounts and the root of a container, to the files outside", async (context) => {
    needPrograms(context, "unshare");
    if (spawnSync("unshare", ["-rm", "true"]).status !== 0) context.skip("needs user namespaces");
    const [data, jail] = [folderWith({ "my data/a": "A", "my data/b": "B", "my data/c": "C" }), folderWith()];
    const code = `mount -t tmpfs none "$2" && cd "$2" && mkdir in && mount --bind "$1/my data" in && cp "$3" reach &&
      ln -s /in/c link && echo own > own && cat in/a && /usr/sbin/chroot . /reach chdir /in/b read /link read /own`;
    const ending = await served(["/usr/bin/unshare", "-rm", ...sh(code, data, jail, reach())]);
    expect(ending.printed).toBe("A[B]\n[C]\n[own\n]\n");
    expect([readIn(data, ending), readIn(jail, ending)]).toEqual([["my data/a", "my data/b", "my data/c"], []]);
  });

  test("the peak memory of a child too brief for any sample, and the CPU time of one that nobody waits for", async () => {
    const code = `import os, time
if os.fork() == 0:
    if os.fork() == 0:
        held = b"x" * 80_000_000
        while time.process_time() < 0.2: pass
        open("done", "w")
    os._exit(0)
while not os.path.exists("done"): time.sleep(0.01)`;
    const { cpuMs, peakMemoryBytes } = await served([python(), "-c", code]);
    expect(cpuMs).toBeGreaterThan(200);
    expect(peakMemoryBytes).toBeGreaterThan(80e6);
  });
});

describe("a program works as it does untraced", () => {
  test("when it is stopped, continued and signalled, and when its script has no first line", async () => {
    const folder = folderWith();
    const code = `trap 'echo caught' USR1; kill -USR1 $$
      (until grep -q '^State:.[tT]' /proc/$$/status; do :; done; sleep 0.2; echo stopped; kill -CONT $$) &
      kill -STOP $$; echo continued; yes | head -1; kill -TERM $$`;
    fs.writeFileSync(join(folder, "script"), code, { mode: 0o755 });
    const printed = "caught\nstopped\ncontinued\ny\n";
    expect(await served([join(folder, "script")])).toMatchObject({ printed, signal: "SIGTERM", exitCode: null });
  });

  test("when its daemon outlives the task, and then still opens files", async () => {
    const folder = folderWith({ in: "later" });
    const daemon = "until [ -e go ]; do sleep 0.02; done; cat in > part; mv part out";
    const ending = await served(sh(`setsid sh -c '${daemon}' >/dev/null 2>&1 & sleep 0.1`), { cwd: folder });
    expect(ending.exitCode).toBe(0);
    expect((await served(sh("echo next"))).printed).toBe("next\n");
    fs.writeFileSync(join(folder, "go"), "");
    await vi.waitFor(() => expect(fs.readFileSync(join(folder, "out"), "utf8")).toBe("later"), 30_000);
  });

  test("or is given up before a call that would not: a debugger, a leak checker", async (context) => {
    needPrograms(context, "strace");
    for (const command of [sh("strace -o /dev/null true"), [reach("-fsanitize=leak")]]) {
      expect((await served(command)).again).toEqual({ without: "tracing", why: expect.stringMatching(/debugger/) });
      expect(await served(command, { observe: false })).toMatchObject({ exitCode: 0, printed: "" });
    }
  });

  test.runIf(isRoot)("or before it takes other rights, and goes on unobserved when it hides", () => {
    const folder = folderWith({ a: "A" });
    const setuid = join(folder, "setuid");
    fs.copyFileSync(reach(), setuid);
    fs.chmodSync(setuid, 0o4755);
    const asNobody = (command, more = {}) => byCommand(command, more, { uid: NOBODY });
    expect(asNobody([setuid, "user", "/"]).again).toMatchObject({
      without: "tracing",
      why: expect.stringMatching(/setuid/),
    });
    expect(asNobody([setuid, "user", "/"], { observe: false }).printed).toBe("0\n");
    const hidden = asNobody([reach(), "hidden", join(folder, "a")]);
    expect([hidden.printed, hidden.accesses, hidden.unobserved]).toEqual(["[A]\n", undefined, expect.any(String)]);
  });
});

describe("a linked input", () => {
  function linked(uid = undefined) {
    const [store, cwd] = [folderWith({ stored: "bytes\n" }), folderWith()];
    const stored = join(store, "stored");
    if (uid) fs.chownSync(stored, uid, uid);
    fs.utimesSync(stored, 1e9, 1e9);
    fs.linkSync(stored, join(cwd, "in"));
    const state = () => {
      const { mode, uid, mtimeMs } = fs.statSync(stored);
      return [fs.readFileSync(stored, "utf8"), mode, uid, mtimeMs];
    };
    return { store, stored, state, more: { cwd, guarded: [{ path: join(cwd, "in"), mode: 0o644 }] } };
  }
  const py = (code: string) => `${python()} -Sc 'import os, mmap; ${code}'`;
  const CHANGES = () => [
    "echo x >> in",
    "echo x > in",
    "chmod 600 in",
    "touch -d @5 in",
    "mkdir d; mv in d/m; ln -s d/m l; cd d; echo x >> ../l",
    "ln in twin; echo x >> twin",
    "gzip in; gzip -d in.gz",
    "bzip2 in; bzip2 -d in.bz2",
    'mkdir d; mv in d; mv d "$1"; echo x >> "$1/d/in"; mv "$1/d/in" .',
    'mkdir "d (deleted)"; mv in "d (deleted)"; cd "d (deleted)"; echo x >> in',
    "echo x >> /proc/thread-self/../../cwd/in",
    `${reach()} in-root /in`,
    `ln -s /../in l; ${reach()} in-root /../l`,
    py('os.truncate("in", 1)'),
    py('os.chown("in", os.getuid(), os.getgid())'),
    py('os.setxattr("in", "user.a", b"1")'),
    py('m = mmap.mmap(os.open("in", os.O_RDWR, dir_fd=os.open(".", 0)), 0); m[0] = 65'),
  ];
  const SHOW = "; find . -type f -printf '%p %m %n\\n' -exec cat {} + | sort";

  test.for(isRoot ? ["root", "a plain user"] : ["a plain user"])(
    "changes for %s as a copy would, and alone",
    (who, context) => {
      needPrograms(context, "gzip", "bzip2");
      const uid = isRoot && who !== "root" ? NOBODY : undefined;
      for (const change of CHANGES()) {
        const { stored, state, more } = linked(uid);
        const before = state();
        const copied = folderWith({ in: "bytes\n" });
        if (uid) fs.chownSync(join(copied, "in"), uid, uid);
        const [file, ...args] = sh(change + SHOW, folderWith());
        const expected = String(spawnSync(file, args, { cwd: copied, uid, gid: uid, env: {} }).stdout);
        const { printed, exitCode } = byCommand(sh(change + SHOW, folderWith()), more, { uid });
        expect([change, exitCode, printed, state(), fs.statSync(stored).nlink]).toEqual([
          change,
          0,
          expected,
          before,
          1,
        ]);
      }
    },
  );

  test("is not copied to be read, moved or removed", async () => {
    const { stored, more } = linked();
    const { printed } = await served(sh("cat in; mv in moved; stat -c %i moved; rm moved"), more);
    expect(printed).toBe(`bytes\n${fs.statSync(stored).ino}\n`);
  });

  test("is copied before any server is reached, since nothing traces a server", async () => {
    const local = "a = s.getsockname(); c = socket(s.family, s.type)";
    const datagrams = `s = socket(AF_INET, SOCK_DGRAM); s.bind(("127.0.0.1", 0)); ${local}`;
    const contacts = {
      [`s = socket(AF_UNIX); s.bind("s"); s.listen(); ${local}; c.connect(a)`]: 1,
      [`s = socket(AF_UNIX); s.bind(""); s.listen(); ${local}; c.connect(a)`]: 1,
      [`s = create_server(("127.0.0.1", 0)); ${local}; c.connect(a)`]: 1,
      [`${datagrams}; c.sendto(b"x", a)`]: 1,
      [`${datagrams}; c.sendmsg([b"x"], [], 0, a)`]: 1,
      [`p = "${folderWith()}/requests"; os.mkfifo(p); os.open(p, os.O_RDWR)`]: 1,
      'a, b = socketpair(); a.sendmsg([b"x"]); socket(AF_UNIX).connect_ex("nobody"); os.mkfifo("p"); os.open("p", 2)': 2,
    };
    for (const [code, links] of Object.entries(contacts)) {
      const script = `${py(`from socket import *; ${code}`)} && stat -c %h in`;
      expect([code, (await served(sh(script), { ...linked().more, observe: false })).printed]).toEqual([
        code,
        `${links}\n`,
      ]);
    }
  });

  test("that cannot be swapped ends the attempt before the change", async () => {
    const changes = [
      py('os.fchmod(os.open("in", 0), 0o600)'),
      py('os.utime(os.open("in", 0))'),
      py('os.fchown(os.open("in", 0), 1, 1)'),
      "exec 3< in; echo x > /dev/fd/3",
      "exec 3< in; echo x >> in; cat <&3",
      'echo x > "$1"',
      "mkdir d; cd d; rmdir ../d; echo x >> ../in",
    ];
    for (const change of changes) {
      const { stored, state, more } = linked();
      const before = state();
      const { again } = await served(sh(change, stored), { ...more, observe: false });
      expect([change, again?.without, state()]).toEqual([change, "links", before]);
    }
  });

  test("is not changed from inside a folder that the launcher may not enter", () => {
    const uid = isRoot ? NOBODY : undefined;
    const { state, more } = linked(uid);
    const before = state();
    const script = "mkdir -p d/e; mv in d/e; cd d/e; chmod 0 ..; echo x >> in";
    const { again } = byCommand(sh(script), more, { uid });
    fs.chmodSync(join(more.cwd, "d"), 0o700);
    expect([again?.without, state()]).toEqual(["links", before]);
  });

  test("is copied first where tracing is denied, and refused by the portable launcher", async () => {
    const { state, more } = linked();
    const before = state();
    const denied = { ...more, extra: { ASAN_OPTIONS: "detect_leaks=0" } };
    const ending = byCommand(sh("echo x >> in; cat in"), denied, { before: [reach(), "without-ptrace"] });
    expect(ending).toMatchObject({ printed: "bytes\nx\n", exitCode: 0, unobserved: expect.stringMatching(/ptrace/) });
    expect(state()).toEqual(before);

    expect(await whyNotTracedHere()).toBeUndefined();
    for (const unusable of ["portable", "/bin/false", "/no/such/file"]) {
      vi.stubEnv("RASTRO_LAUNCHER", unusable);
      expect(await whyNotTracedHere()).toMatch(/portable|does not run here/);
      expect((await served(sh("echo x > in"), linked().more)).again.without).toBe("links");
    }
  });
});

test("as a command, it passes SIGTERM on, gives the grace to every process, and still reports", async () => {
  const launch = launchOf(
    sh(`sh -c 'trap "sleep 0.3; echo saved; exit" TERM; (echo up; exec sleep 600) & wait' & wait`),
  );
  const report = join(folderWith(), "report");
  const child = spawn(launcher, ["once", report, ...nativeWords({ ...launch, graceMs: 60_000 })]);
  let printed = "";
  child.stdout.on("data", (bytes) => (printed += bytes));
  await once(child.stdout, "data");
  child.kill();
  expect([await once(child, "close"), printed]).toEqual([[0, null], expect.stringMatching(/^up\n.*saved\n$/s)]);
  expect(parseReport(fs.readFileSync(report), launch).signal).toBe("SIGTERM");
  expect(parseReport(Buffer.from("exit=0"), launch).fault).toMatch(/damaged/);
  expect(byCommand(["/no/such/program"]).fault).toBe("spawn /no/such/program ENOENT");
});
