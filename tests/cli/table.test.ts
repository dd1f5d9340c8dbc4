import assert from "node:assert/strict";
import { helpText, shownDefault } from "../../cli/help.ts";
import { SETTING_NAMES } from "../../cli/table.ts";

const read = (path: string) => Deno.readTextFileSync(new URL(`../../${path}`, import.meta.url));

Deno.test("the docs have a row for every setting, with its default", () => {
  const docs = ["settings", "tls", "logging", "limits"].map((page) => read(`docs/${page}.md`));
  const rows = docs.join("\n").replace(/ +/g, " ");
  for (const name of SETTING_NAMES) {
    const initial = shownDefault(name);
    const row = `| \`${name}\` | ${initial && `\`${initial}\` `}|`;
    assert.ok(rows.includes(row), row);
  }
});

Deno.test("example.env has every setting that .env can hold, and no other", () => {
  const example = read("example.env");
  const keys = [...example.matchAll(/^#(\w+)=/gm)].map(([, key]) => key);
  assert.deepEqual(keys, SETTING_NAMES.filter((name) => name !== "root"));
  assert.match(example, /--root/);
});

Deno.test("--help shows every setting, within 100 columns", () => {
  const help = helpText();
  for (const name of SETTING_NAMES) assert.match(help, new RegExp(` --${name}\\b`));
  assert.deepEqual(help.split("\n").filter((line) => line.length > 100), []);
});
