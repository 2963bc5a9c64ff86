import { randomUUID } from "node:crypto";
import { readdirSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { makeFolders } from "../../disk/group-access.ts";
import { bootId } from "../../installation/machine.ts";
import { InputError } from "../../model/errors.ts";

const RENEW_MS = 15_000;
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
  const renewal = setInterval(() => renew(own), RENEW_MS).unref();
  const signOut = () => {
    clearInterval(renewal);
    process.off("exit", signOut);
    rmSync(own, { force: true });
  };
  process.on("exit", signOut);
  for (const name of readdirSync(folder)) {
    const [theirs, host] = name.split("@");
    const renewedAt = statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (theirs === machine || Date.now() - renewedAt > LAPSE_MS) continue;
    signOut();
    throw new InputError(
      `The store ${path} is in use on ${decodeURIComponent(host)}, and the locks of ${mount} do not reach other hosts. ` +
        "Work on that host, or keep the store on another disk with --store. A killed process counts for five minutes.",
    );
  }
  return signOut;
}

function renew(path: string): void {
  try {
    utimesSync(path, new Date(), new Date());
  } catch {
    // The next renewal makes up for it.
  }
}
