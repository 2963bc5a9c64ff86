/** Whose a loopback connection is, as Linux tells in its tables of sockets. */
import { readFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { isIPv4, type Socket } from "node:net";
import { endianness, release } from "node:os";

/** The kernel gives a table a page at a time, so one reading can miss a row while other sockets come and go. */
const READINGS = 3;

/** The id of the user whose program holds the other end. It is undefined for an end that is closed or elsewhere. */
export async function peerUser(socket: Socket): Promise<number | undefined> {
  for (let reading = 0; reading < READINGS && socket.writable; reading++) {
    const user = (await userInTable("tcp", socket)) ?? (await userInTable("tcp6", socket));
    // A peer that has reset its connection has freed its port, so the row may be that of someone who came after it.
    if (user !== undefined) return (await isStillConnected(socket)) ? user : undefined;
  }
  return undefined;
}

/** Whether `peerUser` can tell this process's user from all others. */
export function systemTellsPeers(): boolean {
  // Under WSL, the connections of all Windows accounts arrive through one relay.
  if (process.platform !== "linux" || /microsoft/i.test(release())) return false;
  const read = (path: string): string => readFileSync(`/proc/${path}`, "latin1");
  try {
    // A user namespace shows all the users that it does not map under one id.
    const hasSharedId = process.geteuid?.() === Number(read("sys/kernel/overflowuid"));
    return read("net/tcp").includes(" uid ") && (!hasSharedId || /^\s*0\s+0\s+4294967295$/m.test(read("self/uid_map")));
  } catch {
    return false;
  }
}

async function userInTable(table: "tcp" | "tcp6", socket: Socket): Promise<number | undefined> {
  const theirs = endText(table, socket.remoteAddress, socket.remotePort);
  const ours = endText(table, socket.localAddress, socket.localPort);
  if (theirs === undefined || ours === undefined) return undefined;
  const ends = `: ${theirs} ${ours} `;
  // A kernel without IPv6 has no second table.
  const file = await open(`/proc/net/${table}`).catch(() => undefined);
  try {
    for await (const row of file?.readLines() ?? []) {
      if (!row.includes(ends)) continue;
      const [uid, , inode] = row.trim().split(/ +/).slice(7);
      // A socket that its program has closed has no inode, and reads as root's.
      if (inode !== "0") return Number(uid);
    }
    return undefined;
  } finally {
    await file?.close();
  }
}

/** An address and a port as a table spells them. A program's IPv6 socket can reach an IPv4 address, and is in `tcp6`. */
function endText(table: "tcp" | "tcp6", address = "", port = 0): string | undefined {
  const ipv4 = address.replace(/^::ffff:/, "");
  const mapping = table === "tcp" ? [] : [...Array(10).fill(0), 255, 255];
  let bytes: Buffer;
  if (isIPv4(ipv4)) bytes = Buffer.from([...mapping, ...ipv4.split(".").map(Number)]);
  else if (address === "::1" && table === "tcp6") bytes = Buffer.from([...Array(15).fill(0), 1]);
  else return undefined;
  if (endianness() === "LE") bytes.swap32();
  return `${bytes.toString("hex")}:${port.toString(16).padStart(4, "0")}`.toUpperCase();
}

/** An empty write sends nothing, and fails once the connection is reset. */
function isStillConnected(socket: Socket): Promise<boolean> {
  return new Promise((answer) => (socket.writable ? socket.write("", (error) => answer(!error)) : answer(false)));
}
