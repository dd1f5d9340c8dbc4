// A program of its own, since the runtime reads its roots and its proxy from variables at start.
// It asks for each URL with a plain client, and then with one that has `tls`.
import { HttpClient } from "../../../../engine/mod.ts";

const answers: string[] = [];
for (const options of [{}, { tls: { verify: true } }]) {
  using client = new HttpClient(options);
  for (const url of Deno.args) answers.push(await (await client.get(url).send()).text());
}
console.log(JSON.stringify(answers));
