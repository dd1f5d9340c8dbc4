import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

const MOD = new URL("../../../engine/mod.ts", import.meta.url).href;
const CONFIG = fileURLToPath(new URL("../../../deno.json", import.meta.url));

/** The checker must refuse exactly the lines that are marked. */
const PROGRAM = `import { cors, Router, serve } from "${MOD}";
const router = new Router(), posts = new Router<"/u/:id">(), take = (..._: string[]) => {};
router.use(cors()).get("/u/:id/f/*rest", cors(), ({ params }) => take(params.id, params.rest));
router.get("/u/:id", ({ params }) => params.name); // wrong
router.get("/a:b", ({ params }) => params.b); // wrong
router.get("/u/:id", ({ params }) => params.id.toFixed()); // wrong
router.get(/(?<a>.)/, ({ params }) => take(params.a ?? ""));
router.get(/(?<a>.)/, ({ params }) => take(params.a)); // wrong
router.use("/:lang", ({ params }) => take(params.lang));
router.websocket("/:room", (ws, { params }) => ws.send(params.room));
router.events("/:room", (_, { params }) => params.id); // wrong
posts.get("/:post", ({ params }) => take(params.id, params.post));
router.mount("/u/:id", posts).mount("/x/:y", new Router());
await serve({ port: 0 }, router);
`;

Deno.test("the types of params follow from the pattern", async () => {
  const file = await Deno.makeTempFile({ suffix: "-routes.ts" });
  try {
    await Deno.writeTextFile(file, PROGRAM);
    const { stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["check", "--config", CONFIG, file],
      env: { NO_COLOR: "1" },
    }).output();
    const report = new TextDecoder().decode(stderr);
    const refused = [...report.matchAll(/-routes\.ts:(\d+):/g)].map((match) => Number(match[1]));
    const marked = PROGRAM.split("\n").flatMap((line, i) => line.endsWith("wrong") ? [i + 1] : []);
    assert.deepEqual(refused, marked, report);
  } finally {
    await Deno.remove(file);
  }
});
