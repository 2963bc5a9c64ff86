import { Readable } from "node:stream";
import type { FastifyReply } from "fastify";
import { asJsonText, type StreamForm } from "../../context/result/stream-form.ts";
import type { WholeJob } from "../jobs/job.ts";
import type { StreamedResults } from "../jobs/streamed-results.ts";

const TYPES: Record<StreamForm, string> = {
  json: "application/json; charset=utf-8",
  text: "text/plain; charset=utf-8",
  binary: "application/octet-stream",
};

/** Sends an answer that has the job's result under `key`. A stream's bytes take that place, as in spark-jobserver. */
export function sendWithResult<Answer extends { jobId: string }>(
  reply: FastifyReply,
  answer: Answer,
  key: keyof Answer & string,
  { job, details: { stream } }: WholeJob,
  streams: StreamedResults,
): FastifyReply {
  if (stream === undefined) return reply.send(answer);
  async function* text(value: AsyncIterable<string>): AsyncGenerator<string> {
    yield `${JSON.stringify({ ...answer, [key]: undefined }).slice(0, -1)},"${key}":`;
    yield* value;
    yield "}";
  }
  return reply.type(TYPES.json).send(bodyOf(text(asJsonText(streams.read(job.runId, stream), stream.form))));
}

/** Sends a stream's very bytes, and any other result as JSON. */
export function sendResultAlone(
  reply: FastifyReply,
  { job, details: { stream, result = null } }: WholeJob,
  streams: StreamedResults,
): FastifyReply {
  if (stream === undefined) return reply.type(TYPES.json).send(JSON.stringify(result));
  reply.type(TYPES[stream.form]).header("content-length", stream.size);
  return reply.send(bodyOf(streams.read(job.runId, stream)));
}

/** In object mode, a stream would read 16 pieces ahead of a slow client. */
function bodyOf(pieces: AsyncIterable<string | Uint8Array>): Readable {
  return Readable.from(pieces, { objectMode: false });
}
