import { resolve } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { InputError } from "../model/errors.ts";
import { parseStoreAddress } from "./store-address.ts";

afterEach(() => vi.unstubAllEnvs());

test.each([
  [undefined, "/home/provenance.db"],
  ["sqlite:lab's notes/x", resolve("lab's notes/x")],
  ["/a/b.db", "/a/b.db"],
  ["b.sqlite", resolve("b.sqlite")],
])("%s names a SQLite file", (store, path) => {
  expect(parseStoreAddress("/home", store)).toEqual({ kind: "sqlite", path });
});

test("a Cassandra address has contact points, a login and options, and is shown without the login", () => {
  const text =
    "cassandra://ana:p@s:s/w%25rd?@db1,[::1]:9142/Lab?datacenter=dc2&replication=dc1:3,dc2:2&consistency=LOCAL_ONE&ca=/ca.pem";
  expect(parseStoreAddress("/home", text)).toEqual({
    kind: "cassandra",
    shown: "cassandra://db1:9042,[::1]:9142/lab",
    contactPoints: ["db1:9042", "[::1]:9142"],
    keyspace: "lab",
    credentials: { username: "ana", password: "p@s:s/w%rd?" },
    datacenter: "dc2",
    replication: { dc1: 3, dc2: 2 },
    consistency: "localOne",
    tls: { ca: "/ca.pem" },
  });
});

test("the password may come from the environment", () => {
  vi.stubEnv("RASTRO_CASSANDRA_PASSWORD", "hunter2");
  expect(parseStoreAddress("/home", "cassandra://ana@db/lab").credentials.password).toBe("hunter2");
});

test.each([
  ["", "not the address of a store"],
  ["postgres://ana:hunter2@db/lab.db", "not the address of a store"],
  ["cassandra:/ana:hunter2@db/lab", "not the address of a store"],
  ["cassandra://ana:hunter2@db:9042", "should read"],
  ["cassandra://ana:hunter2/lab", "contact point"],
  ["cassandra://ana:hunter2@db:99999/lab", "contact point"],
  ["cassandra://ana:hunter2%@db/lab", "%25"],
  ["cassandra://ana:hunter2@db/my-lab", "keyspace's name"],
  ["cassandra://db/lab?password=hunter2", "unknown option"],
  ["cassandra://db/lab?consistency=most", "consistency is"],
  ["cassandra://db/lab?replication=a':1", "replication is"],
  ["cassandra://db/lab?tls=false&ca=x", "tls is"],
])("%s is refused without showing a password", (text, reason) => {
  const parse = () => parseStoreAddress("/home", text);
  expect(parse).toThrow(InputError);
  expect(parse).toThrow(reason);
  expect(parse).not.toThrow("hunter2");
});
