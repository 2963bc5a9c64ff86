import { randomBytes } from "node:crypto";
import type { Socket } from "node:net";
import type { FastifyInstance } from "fastify";
import { peerUser, systemTellsPeers } from "./peer-user.ts";

/**
 * The rule of a server that was given no password or token: only the account that started it gets in. Where the system
 * cannot tell whose a connection is, this gives a new token instead, which the caller must demand and print.
 * `howToShare` names the server's options that let others in.
 */
export function admitOnlyOwner(app: FastifyInstance, howToShare: string): string | undefined {
  if (!systemTellsPeers()) return randomBytes(24).toString("base64url");
  const users = new WeakMap<Socket, Promise<number | undefined>>();
  app.addHook("onRequest", async ({ socket }, reply) => {
    if (!users.has(socket)) users.set(socket, peerUser(socket));
    const user = await users.get(socket);
    if (user !== undefined && user === process.geteuid?.()) return;
    const cause =
      user === undefined ? "the system does not say whose this connection is" : `this connection is from user ${user}`;
    reply.header("connection", "close");
    const message =
      `This server answers only the account that started it, and ${cause}. ` +
      `Connect from that account, or through its SSH tunnel. To let others in, its owner can start it with ${howToShare}.`;
    throw Object.assign(new Error(message), { statusCode: 403 });
  });
  return undefined;
}
