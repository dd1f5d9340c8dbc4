import assert from "node:assert/strict";
import { named } from "../../support.ts";
import { all, serveSite } from "./support.ts";

const key = (value: string) => ({ headers: { "x-key": value } });

const MODULE = `export default async (request) => {
  await request.text();
  const key = request.headers.get("x-key");
  if (key === "login") return Response.redirect(new URL("/login", request.url), 303);
  if (key === "throw") throw new Error("The directory is down");
  return { true: true, object: {}, lines: "a\\nb", empty: "" }[key] ?? key;
};`;

Deno.test("a module names the user, answers itself, or fails closed", async () => {
  await using site = await serveSite({ auth: { module: "auth.ts" } }, {
    "auth.ts": MODULE,
    "echo.mod.ts": `export const POST = async (request, { user }) =>
      new Response(user + " " + await request.text());`,
    "kept.mod.ts": `export const GET = (_, { user }) =>
      new Response(user, { headers: { "cache-control": "s-maxage=600" } });`,
  });
  const outcomes = { ada: "ada", bob: "bob", login: 303, empty: 401 };
  const faults = all(500, "throw", "true", "object", "lines");
  for (const [value, expected] of Object.entries({ ...outcomes, ...faults })) {
    await site.expect({ "/kept": expected }, key(value));
  }
  await site.expect({ "/kept": 401 });
  await site.logged(/auth\.ts:5: Error: The directory is down/);
  await site.expect({ "/echo": "ada hello" }, { method: "POST", body: "hello", ...key("ada") });

  site.save({ "auth.ts": "export default (" });
  await site.becomes("/kept", 500, key("ada"));
  site.save({ "auth.ts": "export default () => 'eve';" });
  await site.becomes("/kept", "eve");
  Deno.removeSync(site.path("auth.ts"));
  await site.becomes("/kept", 500);
  await site.logged(/the auth module of "default" is missing/);
});

for (const module of ["auth.js", "auth.mod.ts"]) {
  Deno.test(`${module} is neither served nor listed`, async () => {
    await using site = await serveSite({ auth: { module, paths: ["/in"] }, autoindex: true }, {
      ...named("in/a.txt", "open.txt"),
      [module]: MODULE,
      [`${module}~`]: MODULE,
      "way.link": module,
    });
    await site.expect(all(404, "/auth", `/${module}`, `/${module}~`, "/way"), key("ada"));
    await site.expect({ "/in/a.txt": "in/a.txt" }, key("ada"));
    const { text } = await site.request("/");
    assert.match(text, /open\.txt/);
    assert.doesNotMatch(text, /auth\./);
  });
}
