import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { join } from "node:path";
import { onTestFinished, type TestContext } from "vitest";
import { needPrograms } from "../support/needs.ts";
import { project } from "../support/product.ts";
import { eventually } from "./server.test-support.ts";

// Debian installs slapd where an ordinary user's PATH does not look.
process.env.PATH += ":/usr/sbin";

/** Runs Debian's slapd for one test, with ana and "silva, jo" in the group lab, and bob outside it. */
export async function startDirectory(context: TestContext, tls: { cert: string; key: string }) {
  needPrograms(context, "slapd", "slapadd");
  const person = (rdn: string, uid: string, password: string) =>
    `dn: uid=${rdn},dc=test\nobjectClass: inetOrgPerson\nuid: ${uid}\ncn: x\nsn: x\nuserPassword: ${password}\n`;
  const cwd = project({
    "db/.keep": "",
    "slapd.conf": [
      ...["core", "cosine", "inetorgperson"].map((schema) => `include /etc/ldap/schema/${schema}.schema`),
      "modulepath /usr/lib/ldap\nmoduleload back_mdb",
      // As some directories do, it lets a name without a password bind.
      "allow bind_anon_dn",
      `TLSCertificateFile "${tls.cert}"\nTLSCertificateKeyFile "${tls.key}"`,
      "database mdb\nsuffix dc=test\ndirectory db\n",
    ].join("\n"),
    "entries.ldif": [
      "dn: dc=test\nobjectClass: domain\ndc: test\n",
      person("ana", "ana", "ana's word"),
      person("bob", "bob", "bob's word"),
      person("silva\\, jo", "silva, jo", "jo's word"),
      "dn: cn=lab,dc=test\nobjectClass: groupOfNames\ncn: lab\nmember: uid=ana,dc=test\nmember: uid=silva\\, jo,dc=test\n",
    ].join("\n"),
  });
  const config = ["-f", join(cwd, "slapd.conf")];
  execFileSync("slapadd", [...config, "-l", "entries.ldif"], { cwd, stdio: "pipe" });
  const port = await freePort();
  const url = `ldaps://127.0.0.1:${port}`;
  const slapd = spawn("slapd", [...config, "-h", url, "-d", "0"], { cwd, stdio: "inherit" });
  const ended = once(slapd, "exit");
  const stop = async () => {
    slapd.kill("SIGKILL");
    await ended;
  };
  onTestFinished(stop);
  await eventually(() => once(connect(port, "127.0.0.1").end(), "connect"));
  return { url, stop };
}

async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}
