import { resolve } from "node:path";
import { InputError } from "../../model/errors.ts";

const consistencies = ["one", "two", "three", "quorum", "all", "localOne", "localQuorum", "eachQuorum"] as const;
const optionNames = ["datacenter", "replication", "consistency", "tls", "ca", "cert", "key"];

export interface CassandraAddress {
  kind: "cassandra";
  /** Hosts and keyspace alone, for messages and for the spool. */
  shown: string;
  contactPoints: string[];
  keyspace: string;
  credentials?: { username: string; password: string };
  /** By default, that of the first contact point that answers. */
  datacenter?: string;
  /** For a new keyspace: the copies in every data centre, or in each named one. */
  replication: { [datacenter: string]: number } | undefined;
  consistency: (typeof consistencies)[number];
  /** The paths of PEM files. */
  tls?: { ca?: string; cert?: string; key?: string };
}

/** No error repeats any of the text: in an address that is wrong, any part may be the password. */
export function parseCassandraAddress(text: string): CassandraAddress {
  const parts = /^cassandra:\/\/(?:(.*)@)?([^@/?]+)\/([^@/?]+)\/?(?:\?([^@]*))?$/is.exec(text);
  if (!parts) throw wrong("it should read cassandra://[user:password@]host:port[,host:port]/keyspace[?options]");
  const [, login, hosts = "", name = "", query] = parts;
  if (!/^[a-z]\w{0,47}$/i.test(name)) {
    throw wrong("a keyspace's name is a letter, then up to 47 letters, digits or underscores");
  }
  const options = new URLSearchParams(query);
  if ([...options.keys()].some((option) => !optionNames.includes(option))) {
    throw wrong(`it has an unknown option. The options are ${optionNames.join(", ")}`);
  }
  const contactPoints = hosts.split(",").map(contactPoint);
  const keyspace = name.toLowerCase();
  return {
    kind: "cassandra",
    shown: `cassandra://${contactPoints.join(",")}/${keyspace}`,
    contactPoints,
    keyspace,
    credentials: credentials(login),
    datacenter: options.get("datacenter") ?? undefined,
    replication: replication(options.get("replication")),
    consistency: consistency(options.get("consistency") ?? "local_quorum"),
    tls: tls(options),
  };
}

function contactPoint(text: string): string {
  const [, host, port = "9042"] = /^([\w.-]+|\[[\da-f:.]+\])(?::(\d+))?$/i.exec(text) ?? [];
  if (!host || Number(port) < 1 || Number(port) > 65535) {
    throw wrong("each contact point is a host, or host:port with a port from 1 to 65535");
  }
  return `${host}:${Number(port)}`;
}

function credentials(login: string | undefined): CassandraAddress["credentials"] {
  if (login === undefined) return undefined;
  const [username = "", ...rest] = login.split(":").map(unescaped);
  const password = rest.length > 0 ? rest.join(":") : process.env.RASTRO_CASSANDRA_PASSWORD;
  if (password === undefined) throw wrong("it has a user but no password. Add one, or set RASTRO_CASSANDRA_PASSWORD");
  return { username, password };
}

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw wrong("a % in the user or password must be written %25");
  }
}

function replication(text: string | null): CassandraAddress["replication"] {
  if (text === null) return undefined;
  if (/^[1-9]\d*$/.test(text)) return { replication_factor: Number(text) };
  return Object.fromEntries(
    text.split(",").map((entry) => {
      const [, datacenter, copies] = /^([\w .-]+):([1-9]\d*)$/.exec(entry) ?? [];
      if (!datacenter) throw wrong("replication is a number of copies, or a list such as dc1:3,dc2:2");
      return [datacenter, Number(copies)];
    }),
  );
}

function consistency(text: string): CassandraAddress["consistency"] {
  const level = consistencies.find((name) => name.toLowerCase() === text.toLowerCase().replace("_", ""));
  if (!level) throw wrong("consistency is one, two, three, quorum, all, local_one, local_quorum or each_quorum");
  return level;
}

function tls(options: URLSearchParams): CassandraAddress["tls"] {
  const [ca, cert, key] = ["ca", "cert", "key"].map((name) => {
    const path = options.get(name);
    return path === null ? undefined : resolve(path);
  });
  const hasFiles = Boolean(ca ?? cert ?? key);
  const wanted = options.get("tls") ?? String(hasFiles);
  if (wanted === "true") return { ca, cert, key };
  if (wanted === "false" && !hasFiles) return undefined;
  throw wrong("tls is true or false, and ca, cert and key need it to be true");
}

function wrong(reason: string): InputError {
  return new InputError(`The Cassandra address is wrong: ${reason}.`);
}
