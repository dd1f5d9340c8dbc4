import assert from "node:assert/strict";
import { THREE_PERMISSIONS } from "../../support/site.ts";
import { serveFiles } from "../support.ts";

Deno.test("the site's cors policy decides over a CGI program's and a relayed fetch's", async () => {
  await using upstream = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => new Response("x", { headers: { "access-control-allow-origin": "*" } }),
  );
  const cors = { origins: ["https://friend.test"] };
  await using site = await serveFiles({
    "relay.mod.ts": `export const GET = () => fetch("http://127.0.0.1:${upstream.addr.port}");`,
    "index.sh": "printf 'Access-Control-Allow-Origin: *\\n\\nx'",
    "../config.json": JSON.stringify({ default: { dir: ".", cgi: true, cors } }),
  }, { permissions: [...THREE_PERMISSIONS, "--allow-run"] });
  for (const path of ["/relay", "/"]) {
    for (
      const [origin, granted] of [["https://stranger.test"], [...cors.origins, ...cors.origins]]
    ) {
      const { text, headers } = await site.request(path, { headers: { origin } });
      assert.deepEqual([text, headers["access-control-allow-origin"]], ["x", granted], path);
    }
  }
});
