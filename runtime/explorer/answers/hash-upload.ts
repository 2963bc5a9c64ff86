import { InputError } from "../../model/errors.ts";
import { objectHash } from "../../versions/content-id.ts";

/** Git's hash starts with the size, so that must be known first. Nothing of the file is kept. */
export async function hashUpload(stream: AsyncIterable<Buffer>, size: number): Promise<string> {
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
