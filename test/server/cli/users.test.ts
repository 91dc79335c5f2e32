import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { hash as argon2 } from "@node-rs/argon2";
import { hash as bcrypt } from "@node-rs/bcrypt";
import { createBundledApp } from "mortise/modules";
import { expect, test } from "vitest";
import { checkRows } from "../../../server/cli/users/check-rows.js";
import { readUserRows } from "../../../server/cli/users/read-rows.js";
import { createTestDatabase } from "../../../server/testing/test-database.js";
import { runCommand } from "../../support/command.js";

const LONG = "long password ".repeat(10);
const [ARGON, BCRYPT] = [await argon2("old"), await bcrypt(LONG.slice(0, 72), 4)];
const check = (file: string | Buffer, encoding?: string) =>
  checkRows(readUserRows(Buffer.from(file), encoding), ["user", "admin"]);
const CSV = `email,password_hash,name,role,active\nzoe@example.com,"${ARGON}",Zoë,admin,false\n`;

test.each<[string, string | Buffer, number, string?]>([
  ["plain CSV", CSV, 2],
  [
    "a spreadsheet's",
    `\ufeffE-Mail;Password Hash;NAME;Role;Active;\r\n;;;;;\r\n\r\n Zoe@example.com ;${ARGON};Zoë;Admin;FALSE;\r\n`,
    4,
  ],
  ["a declared separator", `sep=;\nemail;hash;name;role;active\nzoe@example.com;${ARGON};Zoë;admin;0`, 3],
  ["UTF-16", Buffer.from(`\ufeff${CSV}`, "utf16le"), 2],
  ["a named code page", Buffer.from(CSV, "latin1"), 2, "windows-1252"],
  [
    "JSON Lines",
    `\n${JSON.stringify({ email: "zoe@example.com", hashed_password: ARGON, full_name: "Zoë", username: null, role: "admin", is_active: false })}\n`,
    2,
  ],
])("%s is read", (_, file, line, encoding) => {
  expect(check(file, encoding)).toEqual({
    users: [
      {
        line,
        email: "zoe@example.com",
        password_hash: ARGON,
        name: "Zoë",
        role: "admin",
        active: false,
        email_verified: false,
      },
    ],
    faults: [],
    ignored: [],
  });
});

test("each bad row is named by its line, and no value is repeated", () => {
  const rows = [
    "email,hash,name,id",
    'a@example.com,,"two\r\nlines",1',
    "b@example.com,hunter2,,2",
    `c@example.com,${ARGON},C,3`,
    ",,D,4",
    "e@example.com",
  ];
  const { faults, ignored } = check(rows.join("\r\n"));
  expect(faults.map(({ line, message }) => `${line} ${message.split(" ", 2).join(" ")}`)).toEqual([
    "4 password_hash: Not",
    "5 More cells",
    "6 email: Required",
    "7 Fewer cells",
  ]);
  expect(JSON.stringify(faults)).not.toContain("hunter2");
  expect(ignored).toEqual(["id"]);
  expect(check('{"email":"a@example.com","hash":null}\n{oops').faults).toMatchObject([{ line: 2 }]);
});

test.each([
  ['{"email":"a@example.com","hash":null,"name":"a\\u0000"}', "name: Must not contain NUL"],
  ['{"email":"a@example.com","hash":null,"name":"a\\ud800"}', "name: Must not contain NUL"],
  ['# users\n{"email":"a@example.com","hash":null}', "Not a JSON object"],
])("%j is a fault of its line", (file, message) => {
  expect(check(file).faults).toEqual([{ line: 1, message: expect.stringContaining(message) }]);
});

test.each<[string | Buffer, string]>([
  [Buffer.from(CSV, "latin1"), "Line 2 is not utf-8"],
  [`${CSV}"open,\n`, "Line 3 has a quotation mark"],
  [`Users\n${CSV}`, "Line 1 must be the header"],
  ["email,pw\na@example.com,x", "no password_hash column"],
  ["email,hash,password\na@example.com,,", "Two columns"],
])("a file that cannot be understood says why (%#)", (file, message) => {
  expect(() => check(file)).toThrow(message);
});

test("users made and imported by the command sign in, and a bad file imports nobody", async ({
  onTestFinished,
}) => {
  const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
  onTestFinished(remove);
  const env = { DATA_DIR: dataDir, DATABASE_URL: databaseUrl, LOG_LEVEL: "silent" };
  const load = (rows: string[]) => {
    writeFileSync(join(dataDir, "users.csv"), ["email;password_hash;active", ...rows].join("\n"));
    return runCommand(["users", "import", join(dataDir, "users.csv")], { env });
  };
  const created = await runCommand(["users", "create", "--email", "root@example.com", "--role", "admin"], {
    env,
    input: " a phrase of its own\n",
  });
  expect(created).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("Created root@example.com (admin)"),
  });
  const good = [`a@example.com;${ARGON};`, `b@example.com;${BCRYPT};yes`, `c@example.com;${ARGON};no`];
  expect(await load([...good, "A@example.com;;", "root@example.com;;"])).toMatchObject({
    status: 1,
    stderr:
      "Line 5: email: Taken by line 2\nLine 6: email: Taken by an existing account\nNothing was imported.\n",
  });
  expect(await load(good)).toMatchObject({ status: 0, stdout: "Imported 3 users.\n" });

  const opened = await createBundledApp().open({ env, envFile: false });
  onTestFinished(opened.close);
  const signIn = (name: string, password: string) =>
    opened.caller().auth.login({ identifier: `${name}@example.com`, password });
  expect((await signIn("root", " a phrase of its own")).role).toBe("admin");
  expect((await signIn("a", "old")).role).toBe("user");
  expect((await signIn("b", LONG)).role).toBe("user");
  await expect(signIn("c", "old")).rejects.toMatchObject({ status: 401 });
}, 120_000);
