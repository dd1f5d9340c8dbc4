// Serves *.md files as pages:  deno run -A main.ts --plugins=examples/markdown-plugin.ts
// deno-lint-ignore no-import-prefix -- named in full, so that a copy of this file works in any root
import MarkdownIt from "npm:markdown-it@15.0.3";
import { parse } from "node:path";
import type { Plugin } from "dynserve";

// Raw HTML is shown as text. The package itself makes no link of a javascript: URL.
const markdown = new MarkdownIt({ html: false });

const HEADERS = {
  "content-type": "text/html; charset=utf-8",
  // A second line of defence: no script runs on these pages, however it got there.
  "content-security-policy": "script-src 'none'; object-src 'none'; base-uri 'none'",
};

function render(text: string, fileName: string): string {
  const tokens = markdown.parse(text, {});
  const heading = tokens.find((_, i) => tokens[i - 1]?.type === "heading_open");
  const title = heading?.children?.map(({ content }) => content).join("") || fileName;
  return `<!doctype html>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${markdown.utils.escapeHtml(title)}</title>
<style>
  html { color-scheme: light dark; font: 1rem/1.6 system-ui, sans-serif }
  main { max-width: 44rem; margin: 2rem auto; padding: 0 1rem }
  pre { overflow-x: auto }
  img { max-width: 100% }
</style>
<main>
${markdown.renderer.render(tokens, markdown.options, {})}</main>
`;
}

export default {
  name: "markdown",
  kinds: [{
    name: "markdown",
    endings: [".md", ".markdown"],
    isPage: true,
    compile(file) {
      const page = render(file.text(), parse(file.path).name);
      return { GET: () => new Response(page, { headers: HEADERS }) };
    },
  }],
} satisfies Plugin;
