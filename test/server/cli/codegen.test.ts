import { once } from "node:events";
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { clientPackage, writePackage } from "../../../server/api/codegen/client/package.js";
import { contractOf } from "../../../server/api/codegen/contract.js";
import { fetchContract, readContract } from "../../../server/api/codegen/read-contract.js";
import { runCommand } from "../../support/command.js";
import { ROOT, run } from "../../support/examples.js";
import app from "../api/codegen/shapes-app.js";

const cwd = mkdtempSync(join(tmpdir(), "mortise-codegen-"));
afterAll(() => rmSync(cwd, { recursive: true, force: true }));

const OWN_APP = ["--app", join(ROOT, "test/server/api/codegen/shapes-app.ts")];
const contract = contractOf(app);
const files = clientPackage(contract);

function filesIn(folder: string) {
  const found = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  const paths = found.map((entry) => join(entry.parentPath, entry.name));
  return new Map(paths.map((path) => [relative(folder, path), readFileSync(path, "utf8")]));
}

describe("mortise contract", () => {
  test("saves an app's contract, passes the app, and fails one that lacks a part of it", async () => {
    expect(await runCommand(["contract", "save", ...OWN_APP], { cwd })).toMatchObject({ status: 0 });
    expect(await readContract(join(cwd, "contract.json"))).toEqual(contract);
    const same = await runCommand(["contract", "check", ...OWN_APP], { cwd });
    expect(same).toEqual({ status: 0, stdout: "The API is as contract.json says.\n", stderr: "" });

    const other = await runCommand(["contract", "check"], { cwd });
    expect(other.status).toBe(1);
    expect(other.stderr).toContain("  shapes.tree: the procedure was removed.\n");
    expect(readdirSync(cwd)).not.toContain(".data");
  });

  test("does not save over another file", async () => {
    writeFileSync(join(cwd, "notes.json"), "[1]");
    const { status, stderr } = await runCommand(["contract", "save", "notes.json"], { cwd });
    expect([status, stderr]).toEqual([
      1,
      "notes.json is not a contract, so it is not replaced. Name another file.\n",
    ]);
    expect(readFileSync(join(cwd, "notes.json"), "utf8")).toBe("[1]");
  });

  test("reads a file that Windows has saved, and names what is wrong with another", async () => {
    const file = join(cwd, "saved.json");
    writeFileSync(file, `\ufeff${JSON.stringify(contract, null, 2).replaceAll("\n", "\r\n")}`, "utf16le");
    expect(await readContract(file)).toEqual(contract);
    writeFileSync(file, '{\n<<<<<<< HEAD\n"title": ""}');
    await expect(readContract(file)).rejects.toThrow(/saved\.json is not JSON: .* at line 2, column 1\./);
    await expect(readContract(join(cwd, "none.json"))).rejects.toThrow(
      "Write it with: mortise contract save",
    );
  });
});

describe("mortise client", async () => {
  const server = createServer(({ url }, response) => {
    if (url === "/base/contract.json") response.end(JSON.stringify(contract));
    else if (url === "/page/contract.json") response.end("<!doctype html>");
    else if (url === "/huge/contract.json") response.end(Buffer.alloc(33 * 2 ** 20));
    else if (url === "/cut/contract.json") response.destroy();
    else response.writeHead(url === "/private/contract.json" ? 401 : 404).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  afterAll(() => void server.close());
  const url = `http://127.0.0.1:${server.address().port}`;

  test("writes the same bytes from the app and from its address", async () => {
    for (const [out, source] of Object.entries({ fromApp: OWN_APP, fromUrl: ["--url", `${url}/base/`] })) {
      expect(await runCommand(["client", "--out", out, ...source], { cwd })).toMatchObject({ status: 0 });
      expect(filesIn(join(cwd, out))).toEqual(files);
    }
  });

  test("makes a package that imports only tRPC, and holds nothing of the server", () => {
    const { name, version, dependencies } = JSON.parse(files.get("package.json")!);
    expect([name, version, Object.keys(dependencies)]).toEqual([
      "cafe-shapes-client",
      "2.1.0",
      ["@trpc/client", "@trpc/server"],
    ]);
    const code = [...files].flatMap(([path, text]) => (/\.[jt]s$/.test(path) ? text : [])).join("\n");
    const imported = [...code.matchAll(/(?:from |import[ (])"([^".][^"]*)"/g)].map(
      ([, from]) => from.split("/")[0],
    );
    expect(new Set(imported)).toEqual(new Set(["@trpc"]));
    expect(code).not.toMatch(/kysely|lucia|fastify|CallContext|passwordHash/i);
    expect(files.get("runtime/client/session-link.js")).toBe(
      readFileSync(join(ROOT, "dist/client/session-link.js"), "utf8"),
    );
    expect(() => clientPackage(contract, "My client")).toThrow('"My client" cannot name a package');
  });

  test("loads with require, also where that cannot load an ES module, as in Jest", async () => {
    const service = join(cwd, "service");
    await writePackage(join(service, "node_modules/api"), files);
    symlinkSync(join(ROOT, "node_modules/@trpc"), join(service, "node_modules/@trpc"), "junction");
    const script = `const { createClient, toFormData } = require("api");
      const fetch = async () => Response.json([{ result: { data: toFormData({ a: "pong" }).get("a") } }]);
      createClient({ url: "http://api.invalid", fetch }).system.ping.query().then(console.log);`;
    expect(await run(service, process.execPath, "--no-experimental-require-module", "-e", script)).toBe(
      "pong\n",
    );
  });

  test("replaces an earlier client, and nobody else's files", async () => {
    const [earlier, project] = [join(cwd, "earlier"), join(cwd, "project")];
    await writePackage(earlier, new Map([...files, ["runtime/old.js", ""], [".npmrc", "kept"]]));
    await writePackage(earlier, files);
    expect(filesIn(earlier)).toEqual(new Map([...files, [".npmrc", "kept"]]));

    mkdirSync(project);
    writeFileSync(join(project, "package.json"), "{}");
    await expect(writePackage(project, files)).rejects.toThrow("is not a generated client's");
    expect(filesIn(project)).toEqual(new Map([["package.json", "{}"]]));
  });

  test.each([
    ["/trpc", "answered 404. Give the address of a Mortise server"],
    ["/private", "answered 401. Download it with your credentials"],
    ["/page", "is not JSON"],
    ["/huge", "is larger than 32 MiB"],
    ["/cut", "cannot be reached"],
  ])("says what is wrong at %s", async (path, message) => {
    await expect(fetchContract(url + path)).rejects.toThrow(message);
  });

  test("refuses an address that is not plain HTTP, and does not repeat it", async () => {
    for (const address of [url.replace("//", "//ann:secret@"), url.replace("http://", ""), "data:,{}"])
      await expect(fetchContract(address)).rejects.toThrow(/^--url takes an address such as [^@]*$/);
  });
});
