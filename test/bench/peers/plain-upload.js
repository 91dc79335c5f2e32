// The least that a Node server can do for an upload: parse the form, hash the file and write it to disk.
// With BUFFER set it takes the form as stock tRPC does, by `Request.formData()`.
import { createHash } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { Busboy } from "@fastify/busboy";

async function fileOf(request) {
  const { headers } = request;
  if (!process.env.BUFFER)
    return new Promise((resolve) =>
      request.pipe(new Busboy({ headers })).on("file", (_, file) => resolve(file)),
    );
  const form = await new Request("http://localhost", {
    method: "POST",
    headers,
    body: request,
    duplex: "half",
  }).formData();
  return form.get("file").stream();
}

createServer(async (request, response) => {
  if (request.method !== "POST") return response.end();
  const hash = createHash("sha256");
  async function* hashed(file) {
    for await (const chunk of file) {
      hash.update(chunk);
      yield chunk;
    }
  }
  await writeFile(process.env.TARGET, hashed(await fileOf(request)), { flush: true });
  response.end(JSON.stringify({ items: [{ sha256: hash.digest("hex") }] }));
}).listen(process.env.PORT, "127.0.0.1");
process.on("SIGTERM", () => process.exit(0));
