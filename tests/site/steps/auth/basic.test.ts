import assert from "node:assert/strict";
import { answering, named } from "../../support.ts";
import { all, as, cheapHash, configOf, serveSite, users } from "./support.ts";

const from = (address: string) => ({ "x-forwarded-for": address });

Deno.test("a whole site tells a stranger nothing, and each kind of code its user", async () => {
  await using site = await serveSite({ auth: { users }, cors: true }, {
    ...named("a.txt", "docs/index.html"),
    "web.mod.ts": "export const GET = (_, { user }) => new Response(user);",
    "socket.mod.ts": answering("opt.user"),
    "template.dyn.txt": "${user}",
    "script.async.js": "socket.close(user);",
    "errors/401.dyn.txt": "who, ${user ?? 'stranger'}?",
    "errors/404.dyn.txt": "not here, ${user}",
  });
  await site.expect(all(401, "/a.txt", "/docs", "/missing", "/web", "/errors/404"));
  const { headers, text } = await site.request("/a.txt");
  assert.match(headers["www-authenticate"], /^Basic realm="[^"]+", charset="UTF-8"$/);
  assert.equal(text, "who, stranger?");
  await site.expect(all("ada", "/web", "/socket", "/template", "/script"), as("ada"));
  await site.expect({ "/a.txt": "a.txt", "/docs": 301 }, as("bob"));
  assert.equal((await site.request("/missing", as("bob"))).text, "not here, bob");
  for (const options of [as("ada", "bob's"), as("eve", "ada's"), as("eve", "bob's"), as("", "")]) {
    await site.expect({ "/a.txt": 401 }, options);
  }
  for (const authorization of ["Basic", "Basic !", "Basic YWRh", "Bearer x"]) {
    await site.expect({ "/a.txt": 401 }, { headers: { authorization } });
  }
  const preflight = { origin: "https://b.test", "access-control-request-method": "PUT" };
  await site.expect({ "/web": 204 }, { method: "OPTIONS", headers: preflight });
  await site.expect({ "/web": 401 }, { method: "OPTIONS" });
});

Deno.test("names and passwords are Unicode, and an edit ends the old password", async () => {
  const auth = { users: { "zoe\u0308": await cheapHash("caf\u00e9:1") } };
  await using site = await serveSite({ auth }, { "me.dyn.txt": "${user}" });
  const latin1 = { headers: { authorization: `basic ${btoa("zo\u00eb:caf\u00e9:1")}` } };
  for (const options of [as("zo\u00eb", "cafe\u0301:1"), as("zoe\u0308", "caf\u00e9:1"), latin1]) {
    await site.expect({ "/me": "zo\u00eb" }, options);
  }
  site.write(configOf({ auth: { users: { "zo\u00eb": users.ada } } }));
  await site.becomes("/me", 401, latin1);
  await site.expect({ "/me": "zo\u00eb" }, as("zo\u00eb", "ada's"));
});

Deno.test("failures slow down their own client only", async () => {
  await using site = await serveSite({ auth: { users } }, named("a"), ["--trustProxy=127.0.0.1"]);
  const statuses = (count: number, options: (i: number) => object) =>
    Promise.all(Array.from({ length: count }, (_, i) => site.request("/a", options(i))))
      .then((answers) => answers.map(({ status }) => status));
  const home = from("2001:db8::1");
  assert.deepEqual(await statuses(15, () => ({ headers: home })), Array(15).fill(401));
  assert.deepEqual(await statuses(40, () => as("ada", "ada's", home)), Array(40).fill(200));

  const wrong = await statuses(25, (i) => as("ada", `slip ${i}`, from(`2001:db8::${i + 2}`)));
  assert.deepEqual([...new Set(wrong)].sort(), [401, 429]);
  assert.ok(wrong.filter((status) => status === 401).length >= 10);
  const { status, headers } = await site.request("/a", as("ada", "ada's", home));
  assert.equal(status, 429);
  assert.match(headers["retry-after"], /^[1-6]$/);
  await site.expect({ "/a": "a" }, as("ada", "ada's", from("2001:db8:0:1::1")));
  await site.logged(/failed to sign in as "ada"/);
  assert.doesNotMatch(site.output(), /slip/);
});

Deno.test("the response cache keeps users apart", async () => {
  await using site = await serveSite({ auth: { users, paths: ["/me"] } }, {
    "me.mod.ts": `let runs = 0;
      export const GET = (_, { user }) =>
        new Response(user + ++runs, { headers: { "cache-control": "s-maxage=600" } });
      export const POST = () => new Response("done");`,
  });
  for (let round = 0; round < 2; round++) {
    await site.expect({ "/me": "ada1" }, as("ada"));
    await site.expect({ "/me": "bob2" }, as("bob"));
    await site.expect({ "/me": 401 });
  }
  assert.equal((await site.request("/me", as("ada"))).headers.vary, "Authorization");
  await site.expect({ "/me": "done" }, { method: "POST", ...as("ada") });
  await site.expect({ "/me": "bob3" }, as("bob"));
});
