import { randomUUID } from "node:crypto";
import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { makeFolders } from "../../disk/group-access.ts";
import { keepRenewed, silenceOf } from "../../disk/lease.ts";
import { bootId } from "../../installation/machine.ts";
import { InputError } from "../../model/errors.ts";

const LAPSE_MS = 5 * 60_000;

/**
 * Where locks do not reach other hosts, two hosts that open one store can ruin it. So each connection signs in, and
 * then looks for those of other hosts. Gives what signs it out.
 */
export function keepToOneHost(path: string, mount: string): () => void {
  const folder = `${path}-hosts`;
  const machine = bootId();
  const own = join(folder, [machine, encodeURIComponent(hostname()), randomUUID()].join("@"));
  makeFolders(folder);
  writeFileSync(own, "");
  const stopRenewing = keepRenewed(own);
  const signOut = () => {
    stopRenewing();
    process.off("exit", signOut);
    rmSync(own, { force: true });
  };
  process.on("exit", signOut);
  for (const name of readdirSync(folder)) {
    const [theirs, host] = name.split("@");
    if (theirs === machine || silenceOf(join(folder, name)) > LAPSE_MS) continue;
    signOut();
    throw new InputError(
      `The store ${path} is in use on ${decodeURIComponent(host)}, and the locks of ${mount} do not reach other hosts. ` +
        "Work on that host, or keep the store on another disk with --store. A killed process counts for five minutes.",
    );
  }
  return signOut;
}
