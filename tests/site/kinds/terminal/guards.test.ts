import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { THREE_PERMISSIONS } from "../../../support/site.ts";
import { as, openTab, running, serveTerminals, SITE } from "./support.ts";

const files = { "sh.term.json": running("touch started; echo ready; cat") };
const headers = as("one");

Deno.test("a terminal needs the site field and a user, and the log says which", async () => {
  await using site = await serveTerminals(files, {}, {
    "off.localhost": { ...SITE, terminal: false },
    "open.localhost": { dir: ".", terminal: true },
    "part.localhost": { ...SITE, auth: { ...SITE.auth, paths: ["/private"] } },
    "bare.localhost": { dir: "." },
  });
  for (const name of ["off", "open", "part", "bare"]) {
    const host = `${name}.localhost`;
    await site.expect({ "/sh": 403, "/sh.term.json": 403 }, { headers: { host, ...headers } });
    await assert.rejects(openTab(site, "/sh", { host, origin: `http://${host}` }), /403/);
  }
  await site.logged(/1: the site lacks "terminal": true\n/);
  await site.logged(/1: no user is signed in/);
  await site.logged(/"terminal": true, and no user is signed in/);
  await assert.rejects(openTab(site, "/sh", { authorization: undefined }), /401/);
  assert(!existsSync(join(site.root, "started")));
});

Deno.test("only a WebSocket of the same origin starts the command", async () => {
  await using site = await serveTerminals(files);
  const page = await site.request("/sh?session=a", { headers });
  assert.equal(page.status, 200);
  assert.match(String(page.headers["content-security-policy"]), /frame-ancestors 'none'/);
  assert.equal(page.headers["x-frame-options"], "DENY");
  await site.expect({ "/sh": 405 }, { headers, method: "POST" });
  await site.expect({ "/sh?asset=../package.json": 404, "/sh?session=%3Cb%3E": 400 }, { headers });
  const others = [undefined, "null", "http://127.0.0.1:1", site.url.replace("http", "https")];
  for (const origin of others) await assert.rejects(openTab(site, "/sh", { origin }), /403/);
  assert(!existsSync(join(site.root, "started")));
  await (await openTab(site, "/sh")).shows(/ready/);
  assert(existsSync(join(site.root, "started")));
});

Deno.test("plain text is for this machine only", async () => {
  await using site = await serveTerminals(files, {
    args: ["--dyn=127.0.0.1:0", "--trustProxy=127.0.0.1"],
  });
  const plain = { url: `http://127.0.0.1:${site.port}` };
  const secure = { url: `https://127.0.0.1:${site.port}` };
  const stranger = { "x-forwarded-for": "192.0.2.7" }, host = "shell.example.test";
  await assert.rejects(openTab(plain, "/sh", stranger), /403/);
  await assert.rejects(openTab(plain, "/sh", { via: "1.1 front" }), /403/);
  await assert.rejects(openTab(plain, "/sh", { host, origin: `http://${host}` }), /403/);
  await site.logged(/192\.0\.2\.7: plain text is for this machine only/);
  assert(!existsSync(join(site.root, "started")));
  const named = { ...stranger, host, origin: `https://${host}` };
  await (await openTab(plain, "/sh", { ...named, "x-forwarded-proto": "https" })).shows(/ready/);
  await (await openTab(secure, "/sh", named)).shows(/ready/);
});

Deno.test("missing permissions are named in one message", async () => {
  await using site = await serveTerminals(files, { permissions: THREE_PERMISSIONS });
  await site.expect({ "/sh": 500 }, { headers });
  await site.logged(/add --allow-run --allow-ffi after "deno run"/);
  assert.equal(site.output().match(/Permission/g)!.length, 1);
});

Deno.test("a faulty file is named, with its line and cause", async () => {
  await using site = await serveTerminals({
    "a.term.json": '{\n"command": "bash -l"}',
    "b.term.json": '{"command": [], "scrolback": 1}',
  });
  await site.expect({ "/a": 500, "/b": 500 }, { headers });
  await site.logged(/a\.term\.json:2: "command" must be a list/);
  await site.logged(/b\.term\.json:1: "command" must start with the name of a program/);
  await site.logged(/did you mean "scrollback"/);
});
