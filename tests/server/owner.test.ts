import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { peerUser } from "../../runtime/access/peer-user.ts";
import { needPrograms, needRoot } from "../support/needs.ts";
import { builtPackage, project } from "../support/product.ts";

const OTHER = { uid: 65534, gid: 65534, cwd: "/" };

/** Gives the addresses that a server prints. `through` is a command that starts it. */
async function started(args: string[], through = ["env"]): Promise<{ url: string; link?: string }> {
  const main = [process.execPath, join(builtPackage(), "dist/cli/main.entry.js")];
  const child = spawn(through[0], [...through.slice(1), ...main, ...args, "--port", "0", "--json"], { cwd: project() });
  onTestFinished(() => void child.kill("SIGKILL"));
  return JSON.parse((await once(createInterface(child.stdout), "line"))[0]);
}

/** Gives the status of each answer, and all that was said. */
async function curl(args: string[], as = {}) {
  const options = ["-q", "--silent", "--globoff", "--noproxy", "*", "--write-out", "\nstatus %{http_code}\n"];
  const { stdout } = await promisify(execFile)("curl", [...options, ...args], as);
  return { text: stdout, codes: [...stdout.matchAll(/^status (\d+)$/gm)].map(([, code]) => Number(code)) };
}

test.for([
  ["127.0.0.1", ["127.0.0.1", "[::ffff:127.0.0.1]"]],
  ["::1", ["[::1]"]],
] as const)(
  "on %s, both servers answer their owner and tell another account why not",
  async ([host, names], context) => {
    needRoot(context);
    needPrograms(context, "curl");
    const [explorer, server] = await Promise.all(["ui", "serve"].map((name) => started([name, "--host", host])));
    expect([explorer.link, server.link]).toEqual([undefined, undefined]);
    for (const name of names) {
      const at = ({ url }: { url: string }, path: string) => `http://${name}:${new URL(url).port}${path}`;
      const pages = [at(explorer, "/api/runs"), at(explorer, "/api/place"), at(server, "/"), at(server, "/healthz")];
      const absent = [at(explorer, "/api/absent"), at(server, "/jobs/absent/events")];
      expect((await curl([...pages, ...absent])).codes).toEqual([200, 200, 200, 200, 404, 404]);
      const { codes, text } = await curl([...pages, ...absent], OTHER);
      expect(codes).toEqual(Array(6).fill(403));
      expect(text).toMatch(/only the account that started it.*user 65534.*RASTRO_UI_PASSWORD.*--token-file/s);
      expect((await curl(["--data", "1", at(server, "/scripts")], OTHER)).codes).toEqual([403]);
    }
    expect((await curl([`${server.url}/jobs`])).text).toMatch(/^\[\]/);
  },
);

test("a token lets another account in", async (context) => {
  needRoot(context);
  needPrograms(context, "curl");
  const token = "0123456789abcdef";
  const file = join(project({ token }), "token");
  const [explorer, server] = await Promise.all([
    started(["ui", "--token", token]),
    started(["serve", "--token-file", file]),
  ]);
  const pages = [`${explorer.url}api/runs`, `${server.url}/jobs`];
  expect((await curl(["--oauth2-bearer", token, ...pages], OTHER)).codes).toEqual([200, 200]);
});

test("where the system cannot tell accounts apart, both servers demand the token of a printed link", async (context) => {
  needRoot(context);
  needPrograms(context, "curl", "unshare");
  const [explorer, server] = await Promise.all(["ui", "serve"].map((name) => started([name], ["unshare", "--user"])));
  const [explorers, servers] = [explorer, server].map(({ link = "" }) => new URL(link).searchParams.get("token") ?? "");
  const pages = [`${explorer.url}api/runs`, `${server.url}/jobs`];
  expect((await curl(pages)).codes).toEqual([401, 401]);
  expect((await curl([`${explorer.link}`, `${server.link}`])).codes).toEqual([302, 200]);
  expect((await curl(["--oauth2-bearer", explorers, ...pages])).codes).toEqual([200, 401]);
  expect((await curl(["--oauth2-bearer", servers, ...pages])).codes).toEqual([401, 200]);
  expect((await curl(["--user", `me:${servers}`, pages[1]])).codes).toEqual([200]);
});

/** The sockets that it accepts read nothing, so they do not notice that their peer has gone. */
async function listening() {
  const server = createServer({ pauseOnConnect: true }).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  return async (localPort?: number) => {
    const client = connect({ port: (server.address() as AddressInfo).port, host: "127.0.0.1", localPort });
    const [[accepted]] = await Promise.all([once(server, "connection"), once(client, "connect")]);
    onTestFinished(() => void [client, accepted].map((socket) => socket.destroy()));
    return { client, accepted: (accepted as Socket).on("error", () => {}) };
  };
}

test.runIf(process.platform === "linux")("a connection is found among many, and a closed one is nobody's", async () => {
  const open = await listening();
  const all = [];
  for (let count = 0; count < 300; count++) all.push(await open());
  for (const { accepted } of all.slice(0, 10)) expect(await peerUser(accepted)).toBe(process.geteuid?.());
  await once(all[0].client.destroy(), "close");
  expect(await peerUser(all[0].accepted)).toBeUndefined();
});

test.runIf(process.platform === "linux")(
  "a connection that was reset is not taken for the next from its port",
  async () => {
    const open = await listening();
    const first = await open();
    const port = first.accepted.remotePort;
    await once(first.client.resetAndDestroy(), "close");
    const second = await open(port);
    expect([await peerUser(first.accepted), await peerUser(second.accepted)]).toEqual([undefined, process.geteuid?.()]);
  },
);
