import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { needPrograms, repositoryRoot } from "../support/needs.ts";
import { project } from "../support/product.ts";

const dockerfile = readFileSync(join(repositoryRoot, "docker/Dockerfile"), "utf8");

test("the compose file publishes on loopback only, keeps three volumes and grants no privilege", (context) => {
  needPrograms(context, "docker-compose");
  const { status, stdout, stderr } = composeConfig({ RASTRO_UI_PASSWORD: "a test password" });
  expect(status, stderr).toBe(0);
  const { services, volumes } = JSON.parse(stdout);
  const { rastro, cassandra } = services;
  expect(Object.keys(services).sort()).toEqual(["cassandra", "rastro"]);
  expect(cassandra.image).toMatch(/^cassandra:5\./);
  expect(rastro.build).toMatchObject({ context: repositoryRoot, dockerfile: "docker/Dockerfile" });
  expect([rastro.network_mode, cassandra.network_mode]).toEqual(["service:cassandra", undefined]);
  expect(cassandra.ports).toMatchObject([{ host_ip: "127.0.0.1", published: "8000", target: 8000 }]);
  expect(cassandra.environment).toMatchObject({
    CASSANDRA_LISTEN_ADDRESS: "127.0.0.1",
    CASSANDRA_RPC_ADDRESS: "127.0.0.1",
  });
  expect(rastro.environment.RASTRO_STORE).toMatch(/^cassandra:\/\/127\.0\.0\.1:9042\/\w+$/);
  expect(rastro.depends_on.cassandra.condition).toBe("service_healthy");

  expect(Object.keys(volumes).sort()).toEqual(["database", "repository", "workspace"]);
  expect(cassandra.volumes).toMatchObject([{ type: "volume", source: "database", target: "/var/lib/cassandra" }]);
  expect(rastro.volumes).toMatchObject([
    { type: "volume", source: "repository", target: /RASTRO_REPOSITORY=(\/\w+)/.exec(dockerfile)[1] },
    { type: "volume", source: "workspace", target: /RASTRO_HOME=(\/\w+)/.exec(dockerfile)[1] },
  ]);

  expect(rastro.cap_drop).toEqual(["ALL"]);
  for (const key of ["privileged", "cap_add", "devices", "user", "pid"]) {
    for (const service of [rastro, cassandra]) expect(service).not.toHaveProperty(key);
  }
});

test("the compose file has no default password", (context) => {
  needPrograms(context, "docker-compose");
  const { status, stderr } = composeConfig({});
  expect(status).not.toBe(0);
  expect(stderr).toContain("Choose a password for the explorer");
});

test("the image's last stage runs the explorer, and not as root", () => {
  const lastStage = dockerfile.split(/^FROM /m).at(-1);
  expect(lastStage.match(/^USER .*/gm)).toEqual(["USER node"]);
  expect(JSON.parse(/^CMD (.*)/m.exec(lastStage)[1]).join(" ")).toBe("rastro ui --host 0.0.0.0 --port 8000");
});

test("the manual has a project unpacked by the container's user, in a folder that the image gives to that user", () => {
  const manual = readFileSync(join(repositoryRoot, "docker/README.md"), "utf8");
  const [, folder] = /\| docker compose exec -T rastro tar -x -C (\S+)$/m.exec(manual);
  expect(/install -d -o node -g node (.*) \\/.exec(dockerfile)[1].split(" ")).toContain(folder);
});

/** The empty file stands in for a developer's own docker/.env. */
function composeConfig(env: Record<string, string>) {
  const cwd = project({ "empty.env": "" });
  const args = [
    "-f",
    join(repositoryRoot, "docker/compose.yaml"),
    "--env-file",
    "empty.env",
    "config",
    "--format",
    "json",
  ];
  return spawnSync("docker-compose", args, {
    cwd,
    env: { PATH: process.env.PATH, HOME: cwd, ...env },
    encoding: "utf8",
  });
}
