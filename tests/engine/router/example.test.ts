import assert from "node:assert/strict";
import { startExample } from "../../support/example.ts";
import { request } from "../../support/request.ts";

Deno.test("examples/router.ts serves its page and its notes", async () => {
  await using example = await startExample("router", "0");
  const { url } = example;
  assert.equal((await request(url, "/?name=you")).text, "<h1>Hello, you</h1>");
  assert.equal((await request(url, "/api/notes/a")).status, 404);
  assert.equal((await request(url, "/api/notes/a", { method: "PUT", body: "[1]" })).status, 201);
  assert.equal((await request(url, "/api/notes/a")).text, "[1]");
  await example.waitFor(/PUT \/api\/notes\/a \d+ ms/);
});
