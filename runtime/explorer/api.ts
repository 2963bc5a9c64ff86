import { Readable } from "node:stream";
import type { FastifyInstance, FastifyReply } from "fastify";
import { z } from "zod";
import { InputError } from "../model/errors.ts";
import { NoStoreError } from "../stores/errors.ts";
import { objectHash } from "../versions/content-id.ts";
import { downloads } from "./downloads.ts";
import { type Answers, questions } from "./questions.ts";
import type { OpenRecord } from "./record.ts";

const NO_RUNS: Answers["runs"] = { runs: [], matching: 0, total: 0 };

export function serveApi(app: FastifyInstance, record: OpenRecord): void {
  for (const [name, answer] of Object.entries(questions)) {
    app.get(`/api/${name}`, async (request, reply) => {
      try {
        return await answer(await record.ask(whileWanted(reply)), request.query);
      } catch (error) {
        if (name === "runs" && error instanceof NoStoreError) return NO_RUNS;
        throw error;
      }
    });
  }
  for (const [name, prepare] of Object.entries(downloads)) {
    app.get(`/api/${name}`, async (request, reply) => {
      const asking = await record.ask(whileWanted(reply));
      const { filename, contentType, size, notes = [], body } = await prepare(asking, request.query);
      if (size !== undefined) reply.header("content-length", size);
      if (notes.length > 0) reply.header("x-rastro-notes", encodeURIComponent(JSON.stringify(notes)));
      return reply
        .type(contentType)
        .header("content-disposition", attachment(filename))
        .send(Readable.from(body, { objectMode: false }));
    });
  }
  app.get("/api/place", async () => record.place());
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("application/octet-stream", (_request, stream, done) => done(null, stream));
  app.post("/api/content-id", async (request) => {
    const { size } = z.object({ size: z.coerce.number().int().min(0) }).parse(request.query);
    return { content: await hashUpload(request.raw, size) };
  });
}

function whileWanted(reply: FastifyReply): AbortSignal {
  const stop = new AbortController();
  reply.raw.once("close", () => stop.abort());
  return stop.signal;
}

function attachment(filename: string): string {
  const encoded = encodeURIComponent(filename.toWellFormed()).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16)}`,
  );
  return `attachment; filename="${filename.replace(/[^\w .-]/g, "_")}"; filename*=UTF-8''${encoded}`;
}

/** Git's hash starts with the size, so that must be known first. Nothing of the file is kept. */
async function hashUpload(stream: AsyncIterable<Buffer>, size: number): Promise<string> {
  const hash = objectHash("blob", size);
  let seen = 0;
  for await (const chunk of stream) {
    hash.update(chunk);
    seen += chunk.length;
  }
  if (seen !== size)
    throw new InputError(`The file has ${seen} bytes, not the ${size} that were announced. Send it again.`);
  return hash.digest("hex");
}
