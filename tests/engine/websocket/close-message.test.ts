import assert from "node:assert/strict";
import { startSite } from "../../support/site.ts";
import { closing, dial } from "./support.ts";

const REASON = "adiós, all";
/** Expressions over the message `m`, and what each gives. */
const USES = {
  "m instanceof Uint8Array": true,
  "new TextDecoder().decode(m)": REASON,
  "[m[0], m.length, m.includes(97)]": [97, 11, true],
  "m": REASON,
  "`${m}`": REASON,
  "m + '!'": `${REASON}!`,
  [`m == '${REASON}'`]: true,
  "m.toUpperCase().split(', ')": ["ADIÓS", "ALL"],
  "[m.startsWith('ad'), m.includes('ós'), m.indexOf('all'), /all$/.test(m)]": [true, true, 7, true],
  "m.slice(0, 3)": "adi",
  "Deno.inspect(m)": REASON,
};

Deno.test("a close frame's message is bytes that pass for their text", async () => {
  const module = `export default async function (socket) {
    (await socket.websocket()).on("frame", ({ close: { message: m } }) => {
      console.log("heard", JSON.stringify([${Object.keys(USES)}]));
    });
  }`;
  await using site = await startSite({ files: { "http/index.mod.js": module } });
  const peer = await dial(site.port);
  await peer.send(closing(4000, REASON));
  await peer.closed(4000);
  peer.dispose();
  const [, heard] = await site.logged(/(?:heard|TypeError)(.*)\n/);
  assert.deepEqual(JSON.parse(heard), Object.values(USES));
});
